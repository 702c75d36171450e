"""One form of the page, as Python sees it: fields to read, and a way to answer."""

import json
import math
from collections.abc import Callable
from time import perf_counter
from typing import Any

from fleetopt import checks

PAUSE = 0.1  # seconds between reports of progress: a table fills smoothly, and drawing it costs little
MAX_SEED = 10**15  # JavaScript's numbers are exact up to here


class Form:
    """The fields that a reader filled in, and the channel back to the page."""

    def __init__(self, fields: dict[str, Any], post: Callable[[str], object]) -> None:
        self.fields, self._post = fields, post
        self._began, self._reported = perf_counter(), -math.inf

    def number(self, name: str) -> float:
        """A field's value, or an error that names it."""
        try:
            return float(self.fields[name])
        except ValueError:
            raise ValueError(f"{name} must be a number, not {self.fields[name]!r}") from None

    def seed(self, name: str) -> int:
        """A field's value as a seed."""
        return checks.whole("seed", self.number(name), 0, MAX_SEED)

    def seconds(self) -> float:
        """The time since Run was pressed."""
        return perf_counter() - self._began

    def due(self) -> bool:
        """Whether it is time to report progress again."""
        return perf_counter() - self._reported > PAUSE

    def send(self, **message: object) -> None:
        """Post a message to the page."""
        self._post(json.dumps(message))
        if "rows" in message:
            self._reported = perf_counter()
