"""Finding a table's header, and what each column holds."""

import re
from typing import Any

from fleetopt import checks
from fleetopt.transit.cells import HEAD_ROWS, Cells
from fleetopt.transit.clock import window_of
from fleetopt.transit.numbers import readings
from fleetopt.transit.request import asked
from fleetopt.transit.text import alike, listing, quoted, remembered, words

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
ROLES = {  # a heading has the first role that its words match; STOPNAME has lost its space
    "stop": r"(?:bus ?)?(?:stop|station|location)s?(?: ?name| ?description)?|name",
    "id": r"(?:bus ?)?(?:stop|station) ?(?:id|code|no|number|num)",
    "ons": rf"(?!.*\b(?:{NOT_COUNTS})\b).*\b(?:{ONS})\b.*",
    "offs": rf"(?!.*\b(?:{NOT_COUNTS}|off peak (?:{ONS}))\b).*\b(?:{OFFS})\b.*",
    "minutes": r"(?!.*\b(?:dwell|layover|wait\w*|headway|late|delay|sd|board\w*|alight\w*)\b)"
    r"(?:.*\b(?:minutes?|mins|(?:travel|run|running|drive|driving) ?(?:time|min|seconds))\b.*|min|.+ min)",
    "dwell": r"(?:min ?)?dwell(?: ?time)?(?: ?min\w*| ?sec\w*| ?s)?",
    "layover": r"layover(?: ?time)?(?: ?min\w*| ?sec\w*| ?s)?",
    "buses": r"(?:today ?s ?)?buses(?: ?today| ?in ?service)?",
    "headway": r"(?:today ?s ?)?headway(?: ?today| ?min\w*)?",
    "direction": r"dir|direction(?: ?id| ?name| ?code)?",
    "order": r"(?:stop ?)?(?:sequence|seq|order)(?: ?num| ?no| ?number)?",
    "route": r"(?:route|line)(?: ?id| ?num| ?no| ?number| ?name| ?short ?name)?",
    "date": r"(?:service ?|survey ?)?date",
    "days": r"days?|day ?type|day ?of ?week|service ?day|service ?type",
    "period": r"(?:time ?)?(?:period|band)(?: ?name)?|time ?of ?day|hour(?: ?of ?day)?",
    "trip": r"trip(?: ?id| ?no| ?number)?",
    "time": r"(?:trip ?|start ?|departure ?|arrival ?|trip ?start ?)?time",
}
ANY_WILL_DO = ("stop", "id", "route", "direction", "buses", "headway")  # of several columns for these roles
PREFERRED = {  # of several columns: "Stop name" before "Stop", and counts for a period before those for a trip
    "stop": "stop.*name",
    **dict.fromkeys(("id", "route", "direction"), "id$"),
    **dict.fromkeys(("ons", "offs"), r"^(?!.*\btrip\b)"),
}
UNITS = {  # of counts, as a heading tells them
    "hour": r"\b(per (hour|hr|h)|hourly|(an|a) hour|pph)\b|(?<!\d)(?<!\d )\b(h|hr|hour)$(?<!peak hour)|peak hour",
    "trip": r"\btrip\b",
    "long": r"\b(daily|day|weekday|week|weekly|month|monthly|year|yearly|annual)\b",
}


@remembered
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


def columns_named(name: str, cells: list[str]) -> list[int]:
    """Those under a heading, as a flag gives it."""
    return alike(str(name), dict(enumerate(cells)), str.strip, lambda text: words(text).replace(" ", ""))


def column_named(name: str, cells: list[str], flag: str) -> int:
    """The first of those, which must exist."""
    if found := columns_named(name, cells):
        return found[0]
    raise ValueError(
        f"{flag}: there is no column {quoted(name)} among {listing(map(quoted, cells)) or 'blocks'}"
    )


@remembered
def _role(cell: str) -> str:
    """That of a heading, if any. "Ons and offs" is their sum, and has none."""
    roles = [role for role, pattern in ROLES.items() if re.fullmatch(pattern, heading(cell))]
    return roles[0] if roles and not {"ons", "offs"} <= set(roles) else ""


class Header:
    """A row of headings, and for each role the columns that could have it."""

    def __init__(self, row: int, cells: list[Any]) -> None:
        self.row = row
        self.cells = list(map(str, cells))
        named = {role: columns_named(name, self.cells) for role, name in asked.columns.items()}
        taken = set().union(*named.values())
        roles = {k: _role(cell) for k, cell in enumerate(self.cells) if k not in taken}
        found = {role: [k for k in roles if roles[k] == role] for role in ROLES} | named
        self.candidates = {role: columns for role, columns in found.items() if columns}
        self.usable = "ons" in self.candidates and bool({"stop", "id"} & set(self.candidates))

    def merit(self) -> tuple[int, ...]:
        """How like a header it is, whether or not it has the columns needed."""
        filled = list(filter(None, self.cells))
        return (
            self.usable,
            len(self.candidates) * (len(filled) > 1),
            len(filled) * (not any(map(readings, filled))),
        )

    def columns(self) -> dict[str, int]:
        """The column for each role that has one, and is of use."""
        for role, name in asked.columns.items():
            checks.one_of("role for --column", role, ROLES)
            if name:
                column_named(name, self.cells, f"--column {role}")
        if not self.usable:
            role = "stop" if "ons" in self.candidates else "ons"
            raise ValueError(
                f"no column is headed {quoted(role)}; row {self.row + 1} has "
                f"{listing(quoted(cell) for cell in self.cells if cell) or 'nothing'}. Name it with --column "
                f"{role}=HEADING, or lay the table out as `fleetopt example stops` does"
            )
        # Today's service is read by period. A sheet of stops may show one trip's times, which select nothing.
        idle = (
            ()
            if asked.by_period
            else ("buses", "headway") + ("time", "trip") * ("minutes" in self.candidates)
        )
        chosen = {}
        for role, found in self.candidates.items():
            if role in idle and role not in asked.columns:
                continue
            found = [k for k in found if re.search(PREFERRED.get(role, ""), heading(self.cells[k]))] or found
            if len(found) > 1 and role not in ANY_WILL_DO:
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


def find_header(rows: Cells) -> Header:
    """The row that is most like one."""
    return max((Header(*row) for row in enumerate(rows[:HEAD_ROWS] or [[]])), key=Header.merit)
