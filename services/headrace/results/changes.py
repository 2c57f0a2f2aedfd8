"""How the command line changed a case for one run. It is kept beside the results, in `changes.json`."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from headrace.case.findings import refusal
from headrace.results.sheets import write_json

FILE = "changes.json"


@dataclass(frozen=True)
class Changes:
    settings: dict[str, str] = field(default_factory=dict)
    hours: int | None = None

    def __str__(self) -> str:
        """As options."""
        flags = [f"--set {key}={value}" for key, value in self.settings.items()]
        return " ".join(flags + [f"--hours {self.hours}"] * bool(self.hours))

    def write(self, folder: Path) -> None:
        if str(self):
            write_json(asdict(self), folder / FILE)
        else:
            (folder / FILE).unlink(missing_ok=True)

    @classmethod
    def read(cls, folder: Path) -> "Changes":
        if not (path := folder / FILE).is_file():
            return cls()
        try:
            found = json.loads(path.read_text(encoding="utf-8"))
            hours = None if found["hours"] is None else max(int(found["hours"]), 1)
            return cls({key: str(value) for key, value in found["settings"].items()}, hours)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise refusal(str(path), f"cannot be read: {error}") from None
