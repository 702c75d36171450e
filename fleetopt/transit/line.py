"""A line as a feed or a sheet describes it, on its way to becoming a route."""

from dataclasses import dataclass, field

from fleetopt.transit.text import key


@dataclass
class Call:
    """One visit to a stop. Times are in minutes, and ons and offs are per hour."""

    name: str
    id: str = ""
    code: str = ""
    travel: float = 0.0  # from the call before
    dwell: float = 0.0
    layover: float | None = None
    boards: bool = True
    alights: bool = True
    ons: float = 0.0
    offs: float = 0.0
    counted: bool = False

    @property
    def place(self) -> str:
        return self.id or key(self.name)


@dataclass
class Direction:
    """The calls from one terminal to the next, both included."""

    label: str
    calls: list[Call]
    headway: float | None = None
    trips_per_hour: float | None = None

    def __str__(self) -> str:
        return f"{self.calls[0].name} to {self.calls[-1].name}"


@dataclass
class Line:
    """Directions that a bus runs one after another. On a `loop` there is one, and riders may stay past its end."""

    name: str
    directions: list[Direction]
    loop: bool = False
    return_minutes: float = 0.0  # from the last call to the first
    timetable: dict[str, tuple[float, str]] = field(default_factory=dict)  # a key's value, and its source
    aliases: tuple[str, ...] = ()  # what a file of counts may call the route
    on_rails: bool = False
    guessed: str = ""  # how the travel times were assumed, if they were
    guessed_return: str = ""
    guessed_demand: str = ""

    @property
    def calls(self) -> list[Call]:
        return [call for direction in self.directions for call in direction.calls]

    def stop_numbers(self) -> list[list[int]]:
        """The route's stop for each call. Arriving at a terminal and leaving it again are one stop."""
        numbers: list[list[int]] = []
        for index, direction in enumerate(self.directions):
            first = 0
            if index:
                joined = self.directions[index - 1].calls[-1].place == direction.calls[0].place
                first = numbers[-1][-1] + (not joined)
            numbers.append(list(range(first, first + len(direction.calls))))
        if self.calls[-1].place == self.calls[0].place:
            numbers[-1][-1] = 0
        return numbers
