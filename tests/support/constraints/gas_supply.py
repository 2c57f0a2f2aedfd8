"""The cases of the how-to on gas supply."""

import re

from headrace import read_case
from tests.support.needs import ROOT


def how_to_sections():
    """The text under each heading."""
    text = (ROOT / "docs/how-to/gas-supply.md").read_text(encoding="utf-8")
    parts = re.split(r"^## (.*)\n", text, flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def how_to_case(folder, *headings):
    folder.mkdir(exist_ok=True)
    for heading in "The case", *headings:
        listing = re.search(r"```text\n(==> .*?)```", how_to_sections()[heading], re.DOTALL)[1]
        for name, text in re.findall(r"==> (\S+)\n(.*?)(?===>|\Z)", listing, re.DOTALL):
            (folder / name).write_text(text, encoding="utf-8")
    return read_case(folder)
