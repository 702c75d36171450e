"""Placing counted visits at the calls of a feed's line."""

from collections import defaultdict
from collections.abc import Container
from itertools import permutations

import numpy as np

from fleetopt.problem import Array
from fleetopt.transit.counts import Counts, Row, Rows, groups, total
from fleetopt.transit.line import Call, Line
from fleetopt.transit.notes import note, note_any
from fleetopt.transit.text import counted, figure, listing, loose_id, quoted, words

MOST_DROPPED = 0.25  # of a direction's ons or offs: beyond it, leaving stops out must be the user's choice
MOST_LISTED = 200  # as many as a route may have; more means that the file is of other routes too
MOST_SHARED = 0.5  # of their stops: two directions that share more are not the halves of one loop
ABBREVIATIONS = {
    "street": "st", "avenue": "ave", "av": "ave", "road": "rd", "drive": "dr", "boulevard": "blvd",
    "centre": "center", "ctr": "center", "at": "and",
}  # fmt: skip

Found = dict[Row, tuple[int, ...]]  # the calls that each visit could be, by their places in the line


def candidates(visits: Rows, line: Line, stop_ids: Container[str], counts: Counts) -> Found:
    """Each direction of the counts is looked for in the one that suits it. `stop_ids` are those of the whole feed."""
    ways, spans = groups(visits, "direction"), line.spans

    def among(rows: Rows, span: range) -> Found:
        return _among(rows, {k: line.calls[k] for k in span}, stop_ids)

    whole = {
        visit: calls for rows in ways.values() for visit, calls in among(rows, range(spans[-1].stop)).items()
    }
    if len(ways) > len(spans):
        first, second, *more = ({whole[visit] for visit in rows} - {()} for rows in ways.values())
        if more or not line.loop or len(first & second) > MOST_SHARED * min(len(first), len(second)):
            raise ValueError(
                f"the line runs in {counted(len(spans), 'direction')}, but the counts have "
                f"{listing(map(quoted, ways))}; {counts.choice('direction')}"
            )
    if len(ways) > len(spans) or not any(ways):
        return whole

    def merit(rows: Rows, way: int) -> list[float]:
        """By the feed's own trips, by the stops, by offs coming after ons, by label, and by order."""
        found = [
            (row.ons, row.offs, np.mean(calls)) for row, calls in among(rows, spans[way]).items() if calls
        ]
        ons, offs, places = np.reshape(found, (-1, 3)).T
        ride = round(offs @ places * ons.sum() - ons @ places * offs.sum(), 6)
        labelled = rows[0].direction == line.directions[way].label
        return [
            counts.joined and rows[0].way == way,
            len(found),
            np.sign(ride),
            labelled,
            np.sign(np.diff(places)).sum(),
        ]

    best = max(
        permutations(range(len(spans)), len(ways)),
        key=lambda order: list(np.sum(list(map(merit, ways.values(), order)), 0)),
    )
    pairs = dict(zip(ways, best, strict=True))
    found = {
        visit: calls for label in ways for visit, calls in among(ways[label], spans[pairs[label]]).items()
    }
    if (
        len(ways) == 1
        and not counts.joined
        and sum(map(bool, whole.values())) > sum(map(bool, found.values())) + 1
    ):
        return whole  # one label for the whole round trip
    if len(spans) > 1 and not counts.joined:
        note_any(
            "Of the counts' directions",
            (f"{quoted(label)} is {line.directions[pairs[label]]}" for label in ways),
        )
    return found


def _among(visits: Rows, calls: dict[int, Call], stop_ids: Container[str]) -> Found:
    """By exact id or code; else as a spreadsheet may have changed it; else by name, among the calls left."""

    def by(field: str, visit: Row) -> tuple[int, ...]:
        label = visit.id or visit.stop
        near = [k for k, call in calls.items() if loose_id(getattr(call, field)) == loose_id(label)]
        exact = tuple(k for k in near if getattr(calls[k], field) == label)
        # 1 is not 01 if the feed has both.
        return exact if exact or (field == "id" and label in stop_ids) else tuple(near)

    found = max(
        ({visit: by(field, visit) for visit in visits} for field in ("id", "code")),
        key=lambda found: sum(map(bool, found.values())),
    )
    names = defaultdict(list)
    for k in sorted(set(calls).difference(*found.values())):
        names[_name(calls[k].name)].append(k)
    return {visit: found[visit] or tuple(names[_name(visit.stop or visit.id)]) for visit in visits}


def shares(found: Found, line: Line, unmatched: str | None) -> Array:
    """The share of each visit's ons, and of its offs, that belongs to each call."""
    calls, spans, alike, shared = line.calls, line.spans, defaultdict(list), []
    ons, offs = both = np.zeros((2, len(found), len(calls)))
    ahead = np.array([(span[-1] - k) * calls[k].boards for span in spans for k in span])
    behind = np.array([(k - span[0]) * calls[k].alights for span in spans for k in span])
    for visit, places in found.items():
        alike[places].append(visit)
    lost = alike.pop((), [])
    for places, visits in alike.items():
        for turn, visit in enumerate(visits):
            if visit.nth is not None or len(visits) == len(places):
                nth = turn if visit.nth is None else min(visit.nth, len(places) - 1)
                both[:, visit.visit, places[nth]] = 1
                continue
            for kind, stops in ((ons, ahead.take(places)), (offs, behind.take(places))):
                kind[visit.visit, places] = stops / stops.sum() if stops.any() else 1 / len(places)
            shared += [visit] * bool(np.count_nonzero(ons[visit.visit]) > 1)
    note_any(
        "Counted once but served more often, so the ons are shared in proportion to the stops ahead, and the offs "
        "to those behind",
        shared,
    )
    if not alike:
        raise ValueError(
            f"none of its stops is on the line. It has {listing(lost)}; the line has {_listed(calls)}. "
            "See --column id=HEADING and --column stop=HEADING"
        )
    for visit, k in _moved(lost, found, line, unmatched).items():
        both[:, visit.visit, k] = 1
    served = {calls[k].place for k in np.flatnonzero(both.any(axis=(0, 1)))}
    bare = dict.fromkeys(call.name for call in calls if call.place not in served)
    note_any("With no counts, and so no passengers", bare, MOST_LISTED)
    return both


def _moved(lost: Rows, found: Found, line: Line, unmatched: str | None) -> dict[Row, int]:
    """The calls to which visits that match nothing are moved. If they are not, they are left out or refused."""
    each = listing(
        (f"{visit} [{figure(visit.ons)} on, {figure(visit.offs)} off]" for visit in lost), MOST_LISTED
    )
    moves = {}
    for label, rows in groups(lost, "direction").items():
        way = groups(found, "direction")[label]
        share = max(total(rows, kind) / (total(way, kind) or 1) for kind in ("ons", "offs"))
        if unmatched == "nearest":
            moves.update(_nearest({visit: found[visit] for visit in way}, line))
        elif unmatched or share <= MOST_DROPPED:
            note(f"Left out, as they match no stop of the line: {each}.")
        else:
            raise ValueError(
                f"{len(lost)} of its {len(found)} stops match none on the line, and hold {share:.0%} of a "
                "direction's ons or offs. Correct them, or give --unmatched nearest to move them by their place in the "
                f"order, or --unmatched drop.\n  Unmatched: {each}\n  On the line: {_listed(line.calls)}"
            )
    return moves


def _nearest(found: Found, line: Line) -> dict[Row, int]:
    """For each visit of a direction that matches nothing, the call at the same place in the order."""
    anchors = {row: calls[0] for row, calls in enumerate(found.values()) if len(calls) == 1}
    if (np.diff(list(anchors.values())) < 0).sum() > (len(anchors) - 1) / 4:
        raise ValueError("--unmatched nearest needs some stops that match, and rows in the order of travel")
    reach = [k for span in line.spans if set(span) & set(anchors.values()) for k in span]
    rows, calls = zip(*sorted(({0: reach[0], len(found) - 1: reach[-1]} | anchors).items()), strict=True)
    moves = {
        visit: round(float(np.interp(row, rows, calls)))
        for row, visit in enumerate(found)
        if not found[visit]
    }
    note_any(
        "Matching no stop, and so moved by their place in the order",
        (f"{visit} to {line.calls[k].name}" for visit, k in moves.items()),
        MOST_LISTED,
    )
    return moves


def _name(text: str) -> str:
    return " ".join(ABBREVIATIONS.get(word, word) for word in words(text.replace("@", "&")).split())


def _listed(calls: list[Call]) -> str:
    return listing(dict.fromkeys(f"{call.name} ({call.id})" for call in calls), MOST_LISTED)
