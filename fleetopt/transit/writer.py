"""The route file: short, commented, and with every assumed value marked."""

import json
import math
from pathlib import Path
from textwrap import TextWrapper
from typing import Any

import numpy as np

from fleetopt.transit.clock import show
from fleetopt.transit.line import Line
from fleetopt.transit.request import ASSUMED, asked, note, note_any, setting
from fleetopt.transit.text import clean, figure

LOOP_SD_SHARE = 0.05  # of the driving time; the measured trips of Chengdu's route 3 vary by as much
TURN_UP_HEADWAY = 15  # minutes; with longer gaps, most passengers look at the timetable first
LEAST_WEIGHT = 1e-4  # of a stop's passengers; rarer destinations only lengthen the file
HEAD = TextWrapper(110, "# ", "#   ", max_lines=4)  # standard error has each note whole


def route_file(line: Line) -> str:
    """The whole text."""
    stops = line.stops()
    body = []
    assumed = list[str]()
    comments = {
        "return_minutes": f"to {stops[0].name}",
        "loop_sd_minutes": f"ASSUMED: a round trip's driving varies by {LOOP_SD_SHARE:.0%}",
        "overtaking": f"ASSUMED: {'not a bus route' if line.on_rails else 'buses may pass'}",
        "destinations": "fitted",
        "terminal": "riders get off, then the bus rests and is held",
    } | asked.comments

    def table(title: str, **entries: Any) -> None:
        """Each entry is a value, or a value and its comment. None is left out."""
        body.append(f"\n{title}")
        for key, entry in entries.items():
            value, comment = entry if isinstance(entry, tuple) else (entry, comments.get(key, ""))
            if value is not None:
                body.append(f"{key} = {_literal(value)}{f'  # {clean(comment)}' * bool(comment)}")
                if comment.startswith("ASSUMED"):
                    assumed.append(
                        f"{key} = {_literal(value)}" if key in ASSUMED and "periods" not in title else key
                    )

    def promise(headway: float) -> tuple[float, str] | None:
        if headway > TURN_UP_HEADWAY:
            note(
                "The model's passengers turn up at random. With buses this far apart, real ones go by the "
                "timetable, so read a wait as the gap between wanting a bus and getting one."
            )
        if headway and asked.max_wait_minutes is None:
            return math.ceil(headway), "ASSUMED: a wait of over today's headway is late"
        return None

    terminals = [stops[call.station] for call in line.starts]
    for start in terminals:
        end = stops[stops.index(start) - 1]
        # Where a terminal's two sides are two stops, the bus rests once, at the one from which it leaves.
        if end.layover and not start.travel:
            end.layover, start.layover = None, max(end.layover, start.layover or 0)
    # Rounding the running total keeps the round trip exact.
    *legs, back = np.diff(np.cumsum([0, 0, *(stop.travel for stop in stops[1:] + stops[:1])]).round(2))
    table(
        "[route]",
        name=line.name,
        return_minutes=back,
        loop_sd_minutes=round(LOOP_SD_SHARE * line.driving, 1),
        overtaking=not line.on_rails,
    )
    wait = promise(max(period.sound_headway for period in line.periods)) or setting("max_wait_minutes")
    table("[service]", max_wait_minutes=wait, on_time=setting("on_time"))
    table("[bus]", **{key: setting(key) for key in ("capacity", "boarding_seconds", "alighting_seconds")})
    if today := line.timetable | ({} if asked.by_period else line.periods[0].today):
        table("[timetable]  # what is run today; it does not affect the answer", **today)
        note_any(
            "Today's timetable",
            (f"{key} = {figure(value, 2)} ({how})" for key, (value, how) in today.items()),
        )
    for stop, leg, own in zip(stops, legs, line.rides, strict=True):
        assumes = stop in terminals and (stop.layover is None or asked.layover_minutes is not None)
        weights = {
            stops[k].name: float(f"{own[k]:.4g}") for k in np.flatnonzero(own > LEAST_WEIGHT * own.sum())
        }
        table(
            "[[stops]]",
            name=stop.name,
            travel_minutes=leg or (0, ""),
            min_dwell_minutes=round(stop.dwell, 2) or None,
            terminal=stop in terminals or bool(stop.layover) or None,
            layover_minutes=setting("layover_minutes") if assumes else stop.layover,
            passengers_per_hour=own.sum() or None,
            destinations=weights or None,
        )
    for period in line.periods if asked.by_period else ():
        rates = np.bincount(line.stations, period.ons)
        table(
            "[[periods]]",
            **{"from": show(period.window.start), "to": show(period.window.end)},
            name=period.name or None,
            passengers_per_hour={stops[k].name: rates[k] for k in np.flatnonzero(line.rides.any(axis=1))},
            travel=round(period.travel, 3),
            max_wait_minutes=promise(period.sound_headway),
            **period.today,
        )
    head = [
        _source(),
        "",
        "Check every value marked ASSUMED. Destinations are in passengers an hour.",
        *asked.notes,
    ]
    lines = [HEAD.fill(clean(text)) or "#" for text in head]
    note_any("Assumed, and marked so in the file", dict.fromkeys(assumed))
    return "\n".join([*lines, *body, ""])


def _source() -> str:
    """The files, the day and the hours. A report shows this under its title."""
    files = dict.fromkeys(Path(file).resolve().name for file in (asked.source, asked.ridership) if file)
    parts = [asked.date and f"{asked.date:%A} {asked.date}", asked.window, *asked.where.values()]
    parts += ["by period"] if asked.by_period else asked.period
    return f"Imported from {' and '.join(files)}{''.join(f', {part}' for part in parts if part)}."


def _literal(value: object) -> str:
    """A TOML value. In clean text, JSON's escapes are TOML's too."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_literal(key)} = {_literal(part)}' for key, part in value.items())} }}"
    if isinstance(value, str):
        return json.dumps(clean(value)[:200], ensure_ascii=False)
    return str(value).lower() if isinstance(value, bool) else f"{value:.6g}"
