"""What counts as a name, and when two spellings mean the same."""

import re
import unicodedata

from headrace.case.limits import MAX_NAME_LENGTH

_LONGEST_NORMALISED = 5_000  # the time that normalising takes can grow with the square of the length
_INVISIBLE = {0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None}
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
# To a spreadsheet the first four start a formula; to the reader the others may start a comment.
_NEEDS_ESCAPE = re.compile(r"'*[=+\-@#`]")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def tidy(text: str) -> str:
    """The text as it looks: no outer spaces or invisible characters, and each accent in one piece."""
    if text.isascii() or len(text) > _LONGEST_NORMALISED:
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip()


def loose(text: str) -> str:
    """A key under which `Peak (MW)` and `peak_mw` are the same."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text[:_LONGEST_NORMALISED]).casefold()))


def escape(text: str) -> str:
    """Marks as text, with a leading apostrophe, what a spreadsheet would take for a formula."""
    return "'" + text if _NEEDS_ESCAPE.match(text) else text


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _NEEDS_ESCAPE.match(text) else text


def shown(value: object) -> str:
    """A value fit for a message: short, on one line, and free of terminal codes."""
    if isinstance(value, float):
        return f"{value:.12g}"
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def name_problem(name: str) -> str | None:
    if not name:
        return "a name is needed"
    if len(name) > MAX_NAME_LENGTH:
        return f"a name may have at most {MAX_NAME_LENGTH} characters; this has {len(name):,}"
    if _CONTROL.search(name):
        return f"{shown(name)} holds a line break, tab or other control character"
    if tidy(name) != name:
        return f"{shown(name)} has outer spaces or invisible characters, or is not in Unicode form NFC"
    return None


def folder_name_problem(name: str) -> str | None:
    """Why a scenario's name could not name its results folder on every system."""
    if found := re.search(r'[<>:"/\\|?*]', name):
        return f"it holds {found[0]!r}"
    if name.startswith(".") or name.endswith("."):
        return "it starts or ends with a dot"
    if name.casefold() == "first-stage":
        return "the first stage's schedule has that name"
    if _WINDOWS_DEVICE.fullmatch(name):
        return "Windows reserves it"
    if len(name.encode(errors="replace")) > MAX_NAME_LENGTH:
        return f"it takes more than {MAX_NAME_LENGTH} bytes"
    return None


def some(names: list[str]) -> str:
    """The first few, for a message."""
    return ", ".join(map(shown, names[:5])) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
