"""Reads the values of flags, and says what is wrong with one."""

import argparse
import math
from collections.abc import Callable


def whole_number(minimum: int, maximum: int | None = None) -> Callable[[str], int]:
    wanted = f"of at least {minimum}" if maximum is None else f"from {minimum} to {maximum}"

    def parse(text: str) -> int:
        number = int(text) if text.strip().removeprefix("-").isdecimal() else None
        if number is None or number < minimum or (maximum is not None and number > maximum):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number {wanted}")
        return number

    return parse


def positive_number(text: str) -> float:
    if not 0 < (number := _number(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
    return number


def address(text: str) -> str:
    host, _, port = text.rpartition(":")
    if not host or "/" in host or not port.isdecimal() or int(port) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not HOST:PORT, such as localhost:50051")
    return text


def gap_share(text: str) -> float:
    gap = _number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 <= gap < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a share from 0 to below 1; write 1% as 0.01")
    return gap


def _number(text: str) -> float:
    """NaN, which fails every range check, for text that is no number."""
    try:
        return float(text)
    except ValueError:
        return math.nan
