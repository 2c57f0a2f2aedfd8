"""What `case.toml` holds besides the case's own sections."""

from dataclasses import dataclass
from typing import Annotated, Literal

from headrace.case.columns import About
from headrace.case.schema import SECTIONS
from headrace.case.schema.column import Spec

FORMAT = 1


@dataclass(frozen=True, kw_only=True)
class Conventions:
    """Needed only when a message asks for it, because a file can be read in two ways. It steers the reader
    and is no part of the case.
    """

    encoding: Annotated[
        str | None, About('The code page of files that are not Unicode, such as `"cp1251"`.')
    ] = None
    decimal_mark: Annotated[
        Literal[".", ","] | None, About("Settles numbers such as `1,250` and `1.250`.")
    ] = None
    date_order: Annotated[
        Literal["day-first", "month-first"] | None, About("Settles dates such as `01/02/2027`.")
    ] = None
    utc_offset: Annotated[
        str | None, About('That of local standard time, such as `"+01:00"`, for stamps with offsets.')
    ] = None


HORIZON = SECTIONS["horizon"]
FILES = Spec("files", Conventions)
