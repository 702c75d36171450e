"""What the user is told of an import: what was read, assumed, scaled or left out."""

from collections.abc import Iterable
from contextvars import ContextVar

from fleetopt.transit.text import listing

NOTES: ContextVar[list[str]] = ContextVar("notes")  # those of the import under way in this thread


def note(text: str) -> None:
    """Tell the user, once."""
    if text not in NOTES.get():
        NOTES.get().append(text)


def note_any(what: str, items: Iterable[object], most: int = 30) -> None:
    """List the items, if there are any."""
    if listed := listing(items, most):
        note(f"{what}: {listed}.")
