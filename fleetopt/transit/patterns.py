"""Which of a route's stop patterns make up its round trip."""

import math
from collections import Counter
from itertools import pairwise, product

from fleetopt.transit.groups import given, kinds
from fleetopt.transit.line import Call
from fleetopt.transit.request import asked, note
from fleetopt.transit.text import counted, words
from fleetopt.transit.trips import Pattern, Trip

SAME_TERMINAL_METRES = 500  # the bays of one terminal, or the two sides of a block
LOOP_GAP_SHARE = 0.25  # of a trip's reach: ends further apart than this are two terminals, however near
MOST_LISTED = 12


def _metres(one: Call, other: Call) -> float:
    """In a straight line; infinite if a position is unknown."""
    distance = 0 if one is other else abs(one.point - other.point)
    return distance if math.isfinite(distance) else math.inf


def gap(before: Pattern, after: Pattern) -> float:
    """The metres from the end of one to the start of the other, or 0 within one terminal."""
    end, start = before[-1], after[0]
    distance = _metres(end, start)
    namesakes = distance == math.inf and words(end.stop) == words(start.stop)
    return 0 if distance <= SAME_TERMINAL_METRES or namesakes else distance


def is_loop(pattern: Pattern) -> bool:
    """Whether it ends where it began."""
    reach = [_metres(pattern[0], stop) for stop in pattern]
    return len(pattern) > 2 and reach[-1] <= LOOP_GAP_SHARE * max(reach) and not gap(pattern, pattern)


def round_trip(runs: list[Trip], trips: list[Trip], one_line: bool) -> dict[Pattern, Pattern]:
    """Choose a pattern for each direction among the window's `runs`, and map each pattern of the line to one of them.

    The chosen ones come first, in order of travel. Patterns of the `trips` that run alongside none are left out.
    """
    counts = Counter(given(runs, "pattern"))
    ranked = sorted(counts, key=lambda pattern: (-counts[pattern], -len(pattern), given(pattern, "id")))
    listed = "; ".join(
        f"{number}: {p[0].stop} to {p[-1].stop}, {len(p)} stops, {counted(counts[p], 'trip')}"
        for number, p in enumerate(ranked[:MOST_LISTED], 1)
    ) + "; and rarer ones" * (len(ranked) > MOST_LISTED)
    for number in asked.pattern:
        if not 1 <= number <= len(ranked):
            raise ValueError(f"there is no --pattern {number} in this window; there are {listed}")
    # Two lines' direction ids say nothing of each other, and some feeds give every trip the same one.
    labels = {trip.pattern: trip.direction for trip in trips + runs}
    labelled = one_line and set(given(runs, "direction")) == {"0", "1"}
    labelled &= kinds(runs, "pattern direction") == len(counts)

    def same_way(one: Pattern, other: Pattern) -> bool:
        return labels[one] == labels[other] if labelled else _alongside(one, other)

    chosen = [ranked[number - 1] for number in asked.pattern] or ranked[:1]
    out = [p for p in ranked if same_way(p, ranked[0])]
    back = [p for p in ranked if p not in out and not is_loop(p)]
    if back and not asked.pattern and not is_loop(ranked[0]):
        # Branches often tie, and then the pair whose ends meet is the one that a bus can run.
        pair = min(product(out, back), key=lambda p: (-counts[p[0]] - counts[p[1]], gap(*p) + gap(*p[::-1])))
        chosen = sorted(pair, key=labels.__getitem__ if labelled else list(counts).index)
    if len(ranked) > len(chosen):
        used = " and ".join(str(ranked.index(pattern) + 1) for pattern in chosen)
        note(f"Of the stop patterns, every bus is taken to run {used}; --pattern chooses. They are {listed}.")
    mains = {pattern: pattern for pattern in chosen}
    for main, pattern in product(chosen, labels):
        if not asked.pattern and same_way(pattern, main):
            mains.setdefault(pattern, main)
    return mains


def _alongside(one: Pattern, other: Pattern) -> bool:
    """Whether two patterns run the same way: by the links that they share, or else by the map."""
    # Out and back may share a one-way street, so trips that lead from end to end and back are opposite.
    if gap(other, other) and not gap(one, other) + gap(other, one):
        return False
    along, against = (len(set(pairwise(other)) & set(pairwise(way))) for way in (one, one[::-1]))
    if along != against or is_loop(other):
        return along >= max(against, 1)
    turn = ((one[-1].point - one[0].point) * (other[-1].point - other[0].point).conjugate()).real
    return turn > 0 if abs(turn) > 0 else bool(gap(one, other) and gap(other, one))
