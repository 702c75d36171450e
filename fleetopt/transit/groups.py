"""Grouping and adding up records, such as rows of counts or trips, by their fields. A blank is None."""

from collections import defaultdict
from collections.abc import Iterable
from operator import attrgetter
from typing import Any, TypeVar

T = TypeVar("T")


def groups(records: Iterable[T], fields: str) -> dict[Any, list[T]]:
    """The records that agree in some fields, under those fields' values."""
    found = defaultdict(list)
    label = attrgetter(*fields.split())
    for record in records:
        found[label(record)].append(record)
    return found


def parts(records: Iterable[T], fields: str) -> list[list[T]]:
    """The groups, without their values."""
    return list(groups(records, fields).values())


def kinds(records: Iterable[object], fields: str) -> int:
    """How many groups there are."""
    return len(groups(records, fields))


def given(records: Iterable[object], field: str) -> list[Any]:
    """The values that are not blank."""
    return [value for value in map(attrgetter(field), records) if value is not None]


def total(records: Iterable[object], field: str = "ons") -> Any:
    """The sum of the values that are not blank."""
    return sum(given(records, field))
