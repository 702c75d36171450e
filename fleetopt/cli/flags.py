"""How the values of flags are read."""

import re
from argparse import ArgumentTypeError
from contextlib import suppress


def number(text: str) -> int:
    """A whole number, also as 250_000 or 1e6."""
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        if float(text).is_integer():
            return int(float(text))
    raise ArgumentTypeError(f"must be a whole number, not {text!r}")


def seed(text: str) -> int:
    """A whole number from 0 up."""
    if number(text) < 0:
        raise ArgumentTypeError(f"must be 0 or more, not {text}")
    return number(text)


def minutes(text: str) -> float:
    """As 2.5 or 2:30."""
    if match := re.fullmatch(r"\s*(\d+):([0-5]\d)\s*", text):
        return int(match[1]) + int(match[2]) / 60
    with suppress(ValueError):
        return float(text)
    raise ArgumentTypeError(f"must be minutes, as 2.5 or 2:30, not {text!r}")


def share(text: str) -> float:
    """As 0.002 or 0.2%."""
    with suppress(ValueError):
        return float(re.sub(r"\s*%\s*$", "e-2", text))
    raise ArgumentTypeError(f"must be a share such as 0.002 or 0.2%, not {text!r}")


def pair(text: str) -> tuple[str, str]:
    """As ons=Boardings."""
    name, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"must be two names joined by =, not {text!r}")
    return name.strip().lower(), value.strip()
