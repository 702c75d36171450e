"""Placing counts at the stops of a feed's line."""

import re
from collections import defaultdict
from itertools import pairwise, permutations

import numpy as np

from fleetopt.transit.line import Call, Direction, Line
from fleetopt.transit.records import Counts, Record
from fleetopt.transit.request import Request
from fleetopt.transit.text import counted, figure, listing, quoted, words

MOST_DROPPED = 0.25  # of a direction's ons or offs: beyond it, leaving stops out must be the user's choice
MOST_LISTED = 200  # as many as a route may have; more means that the file is of other routes too
MOST_SHARED = 0.5  # of their stops: two directions that share more are not the halves of one loop
ABBREVIATIONS = {
    "street": "st", "avenue": "ave", "av": "ave", "road": "rd", "drive": "dr", "boulevard": "blvd",
    "centre": "center", "ctr": "center", "at": "and",
}  # fmt: skip


class Placing:
    """The calls of some directions that each record could be."""

    def __init__(self, records: list[Record], directions: list[Direction]) -> None:
        self.records, self.directions = records, directions
        self.calls = [call for direction in directions for call in direction.calls]
        # The stops ahead of each call and behind it, in its direction.
        self.ahead = np.concatenate([np.arange(len(d.calls))[::-1] for d in directions])
        self.behind = np.concatenate([np.arange(len(d.calls)) for d in directions])
        self.rates = [direction.trips_per_hour or 0 for direction in directions for _ in direction.calls]
        ids, codes, names = (defaultdict(list) for _ in range(3))
        for k, call in enumerate(self.calls):
            ids[_id(call.id)].append(k)
            codes[_id(call.code)].append(k)
            names[_name(call.name)].append(k)
        keys = [_id(record.id or record.stop) for record in records]
        known = max(ids, codes, key=lambda table: sum(bool(key) and key in table for key in keys))
        found = [known.get(key, []) if key else [] for key in keys]
        taken = {k for calls in found for k in calls}
        self.found = [
            tuple(calls or [k for k in names.get(_name(record.stop or record.id), []) if k not in taken])
            for record, calls in zip(records, found, strict=True)
        ]

    def merit(self) -> tuple[int, ...]:
        """How well the records suit this direction: by their stops, by offs coming after ons, by label, by order."""
        pairs = [
            (r, float(np.mean(calls))) for r, calls in zip(self.records, self.found, strict=True) if calls
        ]
        ons, offs, places = np.array([(r.ons, r.offs, place) for r, place in pairs]).reshape(-1, 3).T
        ride = offs @ places * ons.sum() - ons @ places * offs.sum()
        labelled = self.records[0].direction == self.directions[0].label
        known = self.records[0].direction == str(self.directions[0])  # from the feed's own trips
        return known, len(pairs), int(np.sign(ride)), labelled, int(np.sign(np.diff(places)).sum())

    def place(self, per_trip: bool, request: Request) -> None:
        groups, shared = defaultdict(list), []
        for record, calls in zip(self.records, self.found, strict=True):
            groups[calls].append(record)
        lost = groups.pop((), [])
        for calls, records in groups.items():
            if len(records) > len(calls) and len({record.id for record in records}) < len(records):
                raise ValueError(
                    f"rows {listing(r.row for r in records)} all count {quoted(records[0])}, which the line serves "
                    f"{counted(len(calls), 'time')}. If a column tells them apart, give --where HEADING=VALUE, or "
                    "name it with --column as the direction, date, period or trip"
                )
            if len(records) == len(calls):
                for record, k in zip(records, calls, strict=True):
                    self._add(k, record.ons, record.offs, per_trip)
                continue
            ahead, behind = (_shares(stops[list(calls)]) for stops in (self.ahead, self.behind))
            for k, on, off in zip(calls, ahead, behind, strict=True):
                self._add(k, on * sum(r.ons for r in records), off * sum(r.offs for r in records), per_trip)
            shared += [records[0]] * bool(np.count_nonzero(ahead) > 1)
        if shared:
            request.note(
                "Counted once but served more often, so the ons are shared in proportion to the stops ahead, "
                f"and the offs to those behind: {listing(shared)}."
            )
        if lost:
            self._place_lost(lost, per_trip, request)

    def _add(self, k: int, ons: float, offs: float, per_trip: bool) -> None:
        self.calls[k].ons += ons * (self.rates[k] if per_trip else 1)
        self.calls[k].offs += offs * (self.rates[k] if per_trip else 1)
        self.calls[k].counted = True

    def _place_lost(self, lost: list[Record], per_trip: bool, request: Request) -> None:
        if request.unmatched != "nearest":
            request.note(
                f"Left out, as they match no stop of the line (per {'trip' if per_trip else 'hour'}): {_lost(lost)}."
            )
            return
        anchors = {row: calls[0] for row, calls in enumerate(self.found) if len(calls) == 1}
        steps = [after - before for before, after in pairwise(anchors.values())]
        if not anchors or sum(step < 0 for step in steps) > len(steps) / 4:
            raise ValueError(
                "--unmatched nearest needs some stops that match, and rows in the order of travel"
            )
        rows, calls = zip(
            *sorted(({0: 0, len(self.found) - 1: len(self.calls) - 1} | anchors).items()), strict=True
        )
        moves = []
        for row, record in enumerate(self.records):
            if not self.found[row]:
                k = round(float(np.interp(row, rows, calls)))
                self._add(k, record.ons, record.offs, per_trip)
                moves.append(f"{record} to {self.calls[k].name}")
        request.note(
            f"Matching no stop, and so moved by their place in the order: {listing(moves, MOST_LISTED)}."
        )

    def lost(self) -> list[Record]:
        return [record for record, calls in zip(self.records, self.found, strict=True) if not calls]

    def lost_share(self) -> float:
        whole, lost = (
            np.array([(r.ons, r.offs) for r in part]).reshape(-1, 2).sum(axis=0)
            for part in (self.records, self.lost())
        )
        return float((lost / np.where(whole, whole, 1)).max())


def place_counts(line: Line, counts: Counts, request: Request) -> None:
    """Set the ons and offs of the line's calls."""
    placings = _by_direction(line, counts.records, request)
    lost = [record for placing in placings for record in placing.lost()]
    if len(lost) == len(counts.records):
        raise ValueError(
            f"none of its stops is on the line. It has {listing(lost)}; the line has {_calls(line.calls)}. "
            "See --column id=HEADING and --column stop=HEADING"
        )
    if not request.unmatched and (share := max(placing.lost_share() for placing in placings)) > MOST_DROPPED:
        raise ValueError(
            f"{len(lost)} of its {len(counts.records)} stops match none on the line, and hold up to {share:.0%} of a "
            "direction's ons or offs. Correct them, or give --unmatched nearest to move them by their place in the "
            f"order, or --unmatched drop.\n  Unmatched, with their ons and offs per {counts.unit}: {_lost(lost)}"
            f"\n  On the line: {_calls(line.calls)}"
        )
    for placing in placings:
        placing.place(counts.unit == "trip", request)
    places = {call.place for call in line.calls if call.counted}
    if bare := [call for call in line.calls if call.place not in places]:
        request.note(f"With no counts, and so no passengers: {_calls(bare)}.")


def _by_direction(line: Line, records: list[Record], request: Request) -> list[Placing]:
    groups = defaultdict(list)
    for record in records:
        groups[record.direction].append(record)
    if list(groups) == [""]:
        return [Placing(records, line.directions)]
    advice = f"it has the directions {listing(map(quoted, groups))}; choose with --where HEADING=VALUE"
    if len(groups) > 2:
        raise ValueError(advice)
    if len(groups) > len(line.directions):
        one, other = placings = [Placing(group, line.directions) for group in groups.values()]
        first, second = set(one.found) - {()}, set(other.found) - {()}
        if not line.loop or len(first & second) > MOST_SHARED * min(len(first), len(second)):
            raise ValueError(f"the line runs one way round, but {advice}")
        return placings
    options = [
        [Placing(group, [direction]) for group, direction in zip(groups.values(), order, strict=True)]
        for order in permutations(line.directions, len(groups))
    ]
    best = max(options, key=lambda option: np.sum([placing.merit() for placing in option], axis=0).tolist())
    whole = Placing(records, line.directions)
    if len(groups) == 1 and not best[0].merit()[0] and len(whole.lost()) + 1 < len(best[0].lost()):
        return [whole]  # one label for the whole round trip
    if len(line.directions) > 1 and not best[0].merit()[0]:
        each = (f"{quoted(p.records[0].direction)} is {p.directions[0]}" for p in best)
        request.note(f"Of the counts' directions, {' and '.join(each)}.")
    return best


def _id(text: str) -> str:
    """A spreadsheet drops an id's leading zeros, and may add a point."""
    return re.sub(r"^0*(\d+)(\.0+)?$", r"\1", text.casefold())


def _name(text: str) -> str:
    return " ".join(ABBREVIATIONS.get(word, word) for word in words(text.replace("@", "&")).split())


def _shares(weights: np.ndarray) -> list[float]:
    return list(weights / weights.sum()) if weights.any() else [1 / len(weights)] * len(weights)


def _lost(records: list[Record]) -> str:
    return listing((f"{r} [{figure(r.ons)} on, {figure(r.offs)} off]" for r in records), MOST_LISTED)


def _calls(calls: list[Call]) -> str:
    return listing(dict.fromkeys(f"{call.name} ({call.id})" for call in calls), MOST_LISTED)
