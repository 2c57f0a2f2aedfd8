"""Reads an uploaded workbook in a process of its own, which can be killed and gives its memory back."""

import io
import logging
import re
import zipfile
from contextlib import suppress
from logging.handlers import BufferingHandler
from pathlib import Path

from headrace.case.limits import MAX_FILE_BYTES
from headrace.rpc.codec import encode
from headrace.rpc.status import invalid
from headrace.v1 import case_pb2

CONTENT_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
NOT_IN_QUERY = ("case", "first_stage")

_BYTES_PER_UNPACKED_BYTE = 8
_READER_BYTES = 100 * 2**20  # its interpreter and libraries
_LONGEST_STEM = 60


def file_name(given: str) -> str:
    """A name that is safe in a scratch folder. It shows in faults, and names a case that has no name."""
    stem, _, suffix = given.rpartition(".")
    if suffix.lower() not in ("xlsx", "xlsm"):
        raise invalid(given, "must be a workbook, with a name that ends in .xlsx")
    return (re.sub(r"[^\w ()-]", "_", stem)[:_LONGEST_STEM].strip(" _") or "case") + ".xlsx"


def memory_to_read(data: bytes) -> int:
    unpacked = 0
    with suppress(Exception):  # the reader says what is wrong with it
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
    return _READER_BYTES + _BYTES_PER_UNPACKED_BYTE * (unpacked if unpacked <= MAX_FILE_BYTES else 0)


class Reader:
    """Lives in a `Slot`."""

    def read(self, path: Path) -> tuple[bytes, list[str]]:
        """The case as its message, and the warnings that the command line would print."""
        from headrace.case.reader import read_case

        warnings = BufferingHandler(capacity=10_000)
        logging.getLogger("headrace.case").addHandler(warnings)
        message = encode(read_case(path), case_pb2.Case()).SerializeToString()
        return message, [record.getMessage().removeprefix("warning: ") for record in warnings.buffer]
