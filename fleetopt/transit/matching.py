"""Placing counted visits at the calls of a feed's line."""

from collections.abc import Iterable
from itertools import chain, permutations

import numpy as np

from fleetopt.transit.counts import RUN, Counts, Row, Rows
from fleetopt.transit.groups import given, parts, total
from fleetopt.transit.line import Direction, Line
from fleetopt.transit.request import asked, note, note_any
from fleetopt.transit.text import alike, counted, figure, listing, loose_id, quoted, remembered, words
from fleetopt.transit.timetable import Timetable

MOST_DROPPED = 0.25  # of a direction's ons or offs: beyond it, leaving stops out must be the user's choice
MOST_LISTED = 200  # as many as a route may have; more means that the file is of other routes too
MOST_SHARED = 0.5  # of their stops: two directions that share more are not the halves of one loop
ABBREVIATIONS = {
    "street": "st", "avenue": "ave", "av": "ave", "road": "rd", "drive": "dr", "boulevard": "blvd",
    "centre": "center", "ctr": "center", "at": "and",
}  # fmt: skip


def match(counts: Counts, line: Timetable) -> None:
    """Give each row its `visit`, with that visit's `calls` and `shares`."""
    ways = counts.visits()
    _locate(ways, line, counts)
    # A run cannot count a stop more often than it is served, but for copies.
    copies = set[Row]()
    for rows in parts(counts, f"{RUN} place nth"):
        served = len(rows[0].visit.calls[: None if rows[0].nth is None else 1])
        if len(rows) > served > 0:
            if len(equal := parts(rows, "cells ons offs")) > served:
                raise ValueError(
                    f"rows {listing(given(rows, 'number'))} all count {quoted(rows[0])}, which the line serves "
                    f"{counted(served, 'time')}. {counts.telling_apart(rows)}"
                )
            copies.update(*(same[1:] for same in equal))
    if copies:
        counts.keep(lambda row: row not in copies, "in rows that are copies of others")
        match(counts, line)
        return
    _unmatched(ways, line)
    counts.keep(lambda row: row.visit.calls, "at stops that are not on the line")
    _share([visit for visit in chain(*ways) if visit.calls], line)


def _locate(ways: list[Rows], line: Timetable, counts: Counts) -> None:
    """Look for each direction of the counts in the one of the line that suits it, or else in the whole line."""
    labels = [way[0].direction for way in ways]

    def look_in(directions: Iterable[Direction]) -> list[int]:
        """Score the result: by the stops found, by offs coming after ons, by the labels, and by the order."""
        scores = []
        for way, direction in zip(ways, directions, strict=False):
            _find(way, direction.span, line, "code" in counts.headings.get("id", "").lower())
            found = [(visit.ons, visit.offs, np.mean(visit.calls)) for visit in way if visit.calls]
            ons, offs, places = np.reshape(found, (-1, 3)).T
            ride = round(offs @ places * ons.sum() - ons @ places * offs.sum(), 6)
            named = way[0].direction == direction.label
            scores.append([len(found), np.sign(ride), named, np.sign(np.diff(places)).sum()])
        return list(np.sum(scores, axis=0))

    if counts.joined:
        look_in(labels)
        return
    whole = [Direction(line.calls, range(len(line.calls)))] * len(ways)
    anywhere = look_in(whole)[0]
    if len(ways) > len(line.directions):
        first, second, *more = (set(given(way, "calls")) - {()} for way in ways)
        if more or not line.loop or len(first & second) > MOST_SHARED * min(len(first), len(second)):
            raise ValueError(
                f"the line runs in {counted(len(line.directions), 'direction')}, but the counts have "
                f"{listing(map(quoted, labels))}; {counts.choice('direction')}"
            )
    elif any(labels) and len(line.directions) > 1:
        best = max(permutations(line.directions, len(ways)), key=look_in)
        if look_in(best)[0] + 1 < anywhere and len(ways) == 1:  # one label for the whole round trip
            look_in(whole)
        else:
            note_any(
                "Of the counts' directions",
                (f"{quoted(label)} is {way}" for label, way in zip(labels, best, strict=True)),
            )


def _find(visits: Rows, span: range, line: Timetable, codes_first: bool) -> None:
    """By exact id or code; else as a spreadsheet may have changed it; else by name, among the calls left."""
    ids = {k: line.calls[k].id for k in span}
    codes = {k: line.calls[k].code for k in span}
    labels = [visit.id or visit.stop for visit in visits]
    # 1 is not 01 if the feed has both.
    by_id = [alike(label, ids, str, str if label in line.stop_ids else loose_id) for label in labels]
    by_code = [alike(label, codes, str, loose_id) for label in labels]
    found = by_code if by_code.count([]) < by_id.count([]) + codes_first else by_id
    names = {k: line.calls[k].stop for k in span if k not in chain(*found)}
    for visit, calls in zip(visits, found, strict=True):
        visit.calls = tuple(calls or alike(visit.name, names, _name))


def _unmatched(ways: list[Rows], line: Line) -> None:
    """Move the visits that match nothing, or see that they may be left out."""
    visits = list(chain(*ways))
    lost = [visit for visit in visits if not visit.calls]
    each = listing(
        (f"{visit} [{figure(visit.ons)} on, {figure(visit.offs)} off]" for visit in lost), MOST_LISTED
    )
    served = listing(dict.fromkeys(map(str, line.calls)), MOST_LISTED)
    if lost == visits:
        raise ValueError(
            f"none of its stops is on the line. It has {listing(lost)}; the line has {served}. "
            "See --column id=HEADING and --column stop=HEADING"
        )
    for way in ways:
        if not (own := [visit for visit in way if not visit.calls]):
            continue
        share = max(total(own, kind) / (total(way, kind) or 1) for kind in ("ons", "offs"))
        if asked.unmatched == "nearest":
            _nearest(way, line)
            moves = (f"{visit} to {line.calls[visit.calls[0]].stop}" for visit in own)
            note_any("Matching no stop, and so moved by their place in the order", moves, MOST_LISTED)
        elif asked.unmatched or share <= MOST_DROPPED:
            note(f"Left out, as they match no stop of the line: {each}.")
        else:
            raise ValueError(
                f"{len(lost)} of its {len(visits)} stops match none on the line, and hold {share:.0%} of a "
                "direction's ons or offs. Correct them, or give --unmatched nearest to move them by their place in the "
                f"order, or --unmatched drop.\n  Unmatched: {each}\n  On the line: {served}"
            )


def _nearest(visits: Rows, line: Line) -> None:
    """Give each visit of a direction that matches nothing the call at the same place in the order."""
    anchors = {row: visit.calls[0] for row, visit in enumerate(visits) if len(visit.calls) == 1}
    if (np.diff(list(anchors.values())) < 0).sum() > (len(anchors) - 1) / 4:
        raise ValueError("--unmatched nearest needs some stops that match, and rows in the order of travel")
    reach = [k for way in line.directions if set(way.span) & set(anchors.values()) for k in way.span]
    rows, calls = zip(*sorted(({0: reach[0], len(visits) - 1: reach[-1]} | anchors).items()), strict=True)
    for row, visit in enumerate(visits):
        visit.calls = visit.calls or (round(np.interp(row, rows, calls)),)


def _share(visits: Rows, line: Line) -> None:
    """A visit belongs to one call if its sequence or its turn tells which, and else to all that it could be."""
    calls = line.calls
    # The stops to which one may ride from each call, and those from which one may have come.
    reach = np.transpose(
        [
            ((way.span[-1] - k) * calls[k].boards, (k - way.span[0]) * calls[k].alights)
            for way in line.directions
            for k in way.span
        ]
    )
    for same in parts(visits, "calls"):
        for turn, visit in enumerate(same):
            places = visit.calls
            if visit.nth is not None:
                places = places[: visit.nth + 1][-1:]
            elif len(same) == len(places):
                places = (places[turn],)
            stops = reach[:, places] + ~reach[:, places].any(axis=1, keepdims=True)
            visit.shares = np.zeros(reach.shape)
            visit.shares[:, places] = stops / stops.sum(axis=1, keepdims=True)
    note_any(
        "Counted once but served more often, so the ons are shared in proportion to the stops ahead, and the offs "
        "to those behind",
        (visit for visit in visits if np.count_nonzero(visit.shares[0]) > 1),
    )
    served = {calls[k].place for visit in visits for k in visit.calls}
    bare = dict.fromkeys(call.stop for call in calls if call.place not in served)
    note_any("With no counts, and so no passengers", bare, MOST_LISTED)


@remembered
def _name(text: str) -> str:
    return " ".join(ABBREVIATIONS.get(word, word) for word in words(text.replace("@", "&")).split())
