"""Finding a table's header, and what each column holds."""

import re
from collections.abc import Mapping
from functools import lru_cache

from fleetopt import checks
from fleetopt.transit.cells import HEAD_ROWS, Cells
from fleetopt.transit.clock import window_of
from fleetopt.transit.numbers import is_number
from fleetopt.transit.text import listing, quoted, words

ONS = (
    r"ons|boardings?|boards?|boarders|boarded|pick ?ups?|entries"
    r"|(?:pax|passengers?|get|getting|total|avg|average|mean) on|^on"
)
OFFS = (
    r"offs|alightings?|alights?|alighters|alighted|drop ?offs?|exits|deboardings?"
    r"|(?:pax|passengers?|get|getting|total|avg|average|mean) off|^off"
)
NOT_COUNTS = (
    r"bikes?|bicycles?|ramp|lift|wheelchairs?|seconds|board$(?<=on board)|on time|share|percent|max|cum\w*"
)
ROLES = {  # a heading's words must match one of these whole
    "stop": r"(?:bus )?(?:stop|station|location)s?(?: name| description)?|name",
    "id": r"(?:bus )?(?:stop|station) ?(?:id|code|no|number|num)",
    "ons": rf"(?!.*\b(?:{NOT_COUNTS})\b).*\b(?:{ONS})\b.*",
    "offs": rf"(?!.*\b(?:{NOT_COUNTS}|off peak (?:{ONS}))\b).*\b(?:{OFFS})\b.*",
    "minutes": r"(?!.*\b(?:dwell|layover|wait\w*|headway|late|delay|sd|board\w*|alight\w*)\b)"
    r"(?:.*\b(?:minutes?|mins|(?:travel|run|running|drive|driving) ?(?:time|min|seconds))\b.*|min|.+ min)",
    "dwell": r"(?:min )?dwell(?: time)?(?: min\w*| sec\w*| s)?",
    "layover": r"layover(?: time)?(?: min\w*| sec\w*| s)?",
    "buses": r"(?:today s )?buses(?: today| in service)?",
    "headway": r"(?:today s )?headway(?: today| min\w*)?",
    "direction": r"dir|direction(?: id| name| code)?",
    "order": r"(?:stop )?(?:sequence|seq|order)(?: num| no| number)?",
    "route": r"(?:route|line)(?: id| num| no| number| name| short name)?",
    "date": r"(?:service |survey )?date",
    "days": r"days?|day ?type|day of week|service day|service type",
    "period": r"(?:time )?(?:period|band)(?: name)?|time of day|hour(?: of day)?",
    "trip": r"trip(?: id| no| number)?",
    "time": r"(?:trip |start |departure |arrival |trip start )?time",
}
ANY_WILL_DO = ("stop", "id", "route", "direction", "buses", "headway")  # of several columns for these roles
UNITS = {  # of counts, as a heading tells them
    "hour": r"\b(per (hour|hr|h)|hourly|(an|a) hour|pph)\b|(?<!\d)(?<!\d )\b(h|hr|hour)$(?<!peak hour)|peak hour",
    "trip": r"\btrip\b",
    "long": r"\b(daily|day|weekday|week|weekly|month|monthly|year|yearly|annual)\b",
}


@lru_cache
def heading(text: str) -> str:
    """A heading's words: dailyBoardings and DAILY_BOARDINGS are both "daily boardings"."""
    text = words(re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID)", " ", text[:200]))
    return re.sub(r"\b(daily|trip|total|avg|hourly)(?=board|alight|ons|offs)", r"\1 ", text)


def unit_of(text: str) -> str:
    """The key of `UNITS` that a heading names, if any."""
    return next((unit for unit, pattern in UNITS.items() if re.search(pattern, heading(text))), "")


def hours_of(text: str) -> float | None:
    """The time that a heading says its counts cover: "Ons (2 hours)", "Ons per 15 min", "Ons per minute"."""
    found = re.search(
        r"(?i)(?:(?<![\d:.,-])(\d{1,3}(?:[.,]\d+)?)[ _-]?|per[ _](?=min)|/(?=min))(min|h(?:ou)?rs?\b|h\b)",
        text,
    )
    if not found or window_of(text):
        return None
    return float((found[1] or "1").replace(",", ".")) / (60 if found[2].lower() == "min" else 1) or None


class Header:
    """A row of headings, and for each role the columns that could have it. `named` holds the user's choices."""

    def __init__(self, row: int, cells: list[str], named: Mapping[str, str]) -> None:
        self.row, self.cells = row, cells
        found = {role: self._named(name) for role, name in named.items()}
        taken = set().union(*found.values())
        headings = {k: heading(cell) for k, cell in enumerate(cells) if cell and k not in taken}
        for role, pattern in ROLES.items():
            if role not in ("ons", "offs", "minutes"):
                pattern = re.sub(r" (?!\?)", " ?", pattern)  # STOPNAME has lost the mark between its words
            found.setdefault(role, {k for k, text in headings.items() if re.fullmatch(pattern, text)})
        if "minutes" not in named:
            found["minutes"] -= found["ons"] | found["offs"]
        both = (found["ons"] & found["offs"]) - taken  # "Ons and offs" is their sum
        self.candidates = {role: sorted(columns - both) for role, columns in found.items() if columns - both}
        self.usable = "ons" in self.candidates and bool({"stop", "id"} & set(self.candidates))

    @classmethod
    def found(cls, rows: Cells, named: Mapping[str, str]) -> "Header":
        """The row that is most like a header, whether or not it has the columns needed."""

        def merit(header: Header) -> tuple[int, ...]:
            filled = list(filter(None, header.cells))
            return (
                header.usable,
                len(header.candidates) * (len(filled) > 1),
                0 if any(map(is_number, filled)) else len(filled),
            )

        return max((cls(k, row, named) for k, row in enumerate(rows[:HEAD_ROWS] or [[]])), key=merit)

    def _named(self, name: str) -> set[int]:
        alike = {
            k
            for k, cell in enumerate(self.cells)
            if cell and name and words(cell).replace(" ", "") == words(name).replace(" ", "")
        }
        return {k for k in alike if self.cells[k] == name.strip()} or alike

    def index(self, name: str, flag: str) -> int:
        """The column that a flag names."""
        if not self._named(name):
            raise ValueError(
                f"{flag}: there is no column {quoted(name)} among {listing(map(quoted, self.cells)) or 'blocks'}"
            )
        return min(self._named(name))

    def columns(self, named: Mapping[str, str]) -> dict[str, int]:
        """The column for each role that has one."""
        for role, name in named.items():
            checks.one_of("role for --column", role, ROLES)
            if name:
                self.index(name, f"--column {role}")
        if not self.usable:
            role = "stop" if "ons" in self.candidates else "ons"
            raise ValueError(
                f"no column is headed {quoted(role)}; {self}. Name it with --column {role}=HEADING, or lay the "
                "table out as `fleetopt example stops` does"
            )
        chosen = {}
        for role, found in self.candidates.items():
            if role in ("ons", "offs"):  # counts for a trip say less than those for a period
                found = [k for k in found if unit_of(self.cells[k]) != "trip"] or found
            if role in ANY_WILL_DO:  # but "Stop name" before "Stop"
                found = [max(found, key=lambda k: bool(re.search("stop.*name|id$", heading(self.cells[k]))))]
            if len(found) > 1:
                raise ValueError(
                    f"several columns could hold the {role}: {listing(quoted(self.cells[k]) for k in found)}. Give "
                    f"--column {role}=HEADING"
                )
            chosen[role] = found[0]
        if chosen["ons"] == chosen.get("offs"):
            raise ValueError(
                f"{quoted(self.cells[chosen['ons']])} cannot hold both ons and offs; give each a column"
            )
        return chosen

    def __str__(self) -> str:
        return f"row {self.row + 1} has {listing(quoted(cell) for cell in self.cells if cell) or 'nothing'}"
