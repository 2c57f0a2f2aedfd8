"""The bundled cases."""

from pathlib import Path

from headrace.case.findings import Findings, refusal
from headrace.case.folders import write_files

_FOLDER = Path(__file__).parent.parent / "examples"
# A case is one or more folders. A file in a later one hides that of the same name in an earlier one.
_LAYERS = {
    "two-lakes": ("two-lakes",),
    "six-bus": ("six-bus",),
    "six-bus-storage": ("six-bus", "six-bus-storage"),
    "ieee118": ("ieee118",),
}
EXAMPLES = tuple(_LAYERS)


def example_files(name: str) -> dict[str, Path]:
    if name not in _LAYERS:
        raise refusal(name, f"there is no such bundled case{Findings().suggest(name, EXAMPLES)}")
    return {path.name: path for layer in _LAYERS[name] for path in sorted((_FOLDER / layer).iterdir())}


def write_example(name: str, folder: str | Path) -> None:
    """Copies a bundled case into a new or empty folder."""
    write_files(Path(folder), {file: path.read_bytes() for file, path in example_files(name).items()})
