"""Which of a route's stop patterns make up its round trip."""

from collections import Counter
from itertools import pairwise, product

from fleetopt.transit.notes import note
from fleetopt.transit.text import counted, words
from fleetopt.transit.trips import Pattern, Run, Stops, Trip

SAME_TERMINAL_METRES = 500  # the bays of one terminal, or the two sides of a block
LOOP_GAP_SHARE = 0.25  # of a trip's reach: ends further apart than this are two terminals, however near
MOST_LISTED = 12


class Patterns:
    """The patterns of the runs in the window, numbered from the most frequent, and those `chosen`, in order."""

    def __init__(self, runs: list[Run], stops: Stops, one_line: bool, numbers: list[int]) -> None:
        self.stops, self.counts = stops, Counter(run.trip.pattern for run in runs)
        self.ranked = sorted(self.counts, key=lambda pattern: (-self.counts[pattern], -len(pattern), pattern))
        self.by_hand = bool(numbers)
        # Two lines' direction ids say nothing of each other, and some feeds give every trip the same one.
        self.labelled = one_line and {run.trip.direction for run in runs} == {"0", "1"}
        self.labels = {run.trip.pattern: run.trip.direction for run in runs}
        self.labelled &= all(self.labels[run.trip.pattern] == run.trip.direction for run in runs)
        if unknown := [number for number in numbers if not 1 <= number <= len(self.ranked)]:
            raise ValueError(f"there is no --pattern {unknown[0]} in this window; there are {self}")
        self.chosen = [self.ranked[number - 1] for number in numbers] or self._commonest(runs)
        if len(self.ranked) > len(self.chosen):
            used = " and ".join(str(self.ranked.index(pattern) + 1) for pattern in self.chosen)
            note(
                f"Of the stop patterns, every bus is taken to run {used}; --pattern chooses. They are {self}."
            )

    def __str__(self) -> str:
        name = self.stops.names
        return "; ".join(
            f"{number}: {name[p[0]]} to {name[p[-1]]}, {len(p)} stops, {counted(self.counts[p], 'trip')}"
            for number, p in enumerate(self.ranked[:MOST_LISTED], 1)
        ) + "; and rarer ones" * (len(self.ranked) > MOST_LISTED)

    def _commonest(self, runs: list[Run]) -> list[Pattern]:
        main = self.ranked[0]
        if self.is_loop(main):
            return [main]
        back = [p for p in self.ranked if not self._same_way(p, main) and not self.is_loop(p)]
        if not back:
            return [main]
        out = [p for p in self.ranked if self._same_way(p, main) and self.counts[p] == self.counts[main]]
        back = [p for p in back if self.counts[p] == self.counts[back[0]]]
        # Branches often tie, and then the pair whose ends meet is the one that a bus can run.
        pair = min(product(out, back), key=lambda p: self.gap(p[0], p[1]) + self.gap(p[1], p[0]))
        order = list(dict.fromkeys(run.trip.pattern for run in runs))
        return sorted(pair, key=lambda p: (self.labels[p] if self.labelled else "", order.index(p)))

    def gap(self, before: Pattern, after: Pattern) -> float:
        """The metres from the end of one to the start of the other, or 0 within one terminal."""
        end, start = before[-1], after[0]
        metres = self.stops.metres(end, start)
        namesakes = words(self.stops.names[end]) == words(self.stops.names[start])
        return 0.0 if metres <= SAME_TERMINAL_METRES or (namesakes and metres == float("inf")) else metres

    def is_loop(self, pattern: Pattern) -> bool:
        """Whether it ends where it began."""
        reach = max(self.stops.metres(pattern[0], stop) for stop in pattern)
        near = self.stops.metres(pattern[0], pattern[-1]) <= LOOP_GAP_SHARE * reach
        return len(pattern) > 2 and near and not self.gap(pattern, pattern)

    def direction_of(self, trip: Trip) -> int | None:
        """Which of the chosen patterns this trip runs alongside, if any."""
        if trip.pattern in self.chosen:
            return self.chosen.index(trip.pattern)
        for index, pattern in enumerate(() if self.by_hand else self.chosen):
            if (
                trip.direction == self.labels[pattern]
                if self.labelled
                else self._same_way(trip.pattern, pattern)
            ):
                return index
        return None

    def _same_way(self, one: Pattern, other: Pattern) -> bool:
        if self.labelled:
            return self.labels[one] == self.labels[other]
        links = set(pairwise(other))
        along, against = (len(links.intersection(pairwise(way))) for way in (one, one[::-1]))
        # Out and back may share a one-way street, so trips that lead from end to end and back are opposite.
        if self.gap(other, other) and not self.gap(one, other) + self.gap(other, one):
            return False
        if along != against or self.is_loop(other):
            return along >= max(against, 1)
        points = self.stops.points
        turn = ((points[one[-1]] - points[one[0]]) * (points[other[-1]] - points[other[0]]).conjugate()).real
        return turn > 0 if abs(turn) > 0 else bool(self.gap(one, other) and self.gap(other, one))
