"""Counts as a file gives them, whatever its layout."""

from dataclasses import dataclass


@dataclass(slots=True)
class Record:
    """Those who got on and off at one stop. What the file does not say is blank."""

    row: int
    stop: str = ""
    id: str = ""
    direction: str = ""
    route: str = ""
    date: str = ""
    days: str = ""
    period: str = ""
    trip: str = ""
    time: float | None = None
    order: float | None = None
    ons: float = 0.0
    offs: float = 0.0
    minutes: float | None = None
    dwell: float | None = None
    layover: float | None = None

    def __str__(self) -> str:
        return f"{self.stop} ({self.id})" if self.stop and self.id else self.stop or self.id


@dataclass
class Counts:
    records: list[Record]
    unit: str = ""  # "hour" or "trip" if they are for each, "long" if for a day or more, "" if it is not said
    minutes_heading: str | None = None
    hours: float | None = None  # that they cover, if a heading says
    assumed: str = ""  # what had to be assumed to make them hourly
