"""From counts to passengers an hour: the periods of the route, and the weight of each run of counts in each."""

import datetime
import math
from collections import defaultdict
from itertools import combinations, pairwise

from fleetopt.bus.route import MAX_PERIODS
from fleetopt.transit.clock import DAY, Window, show, window_of
from fleetopt.transit.columns import hours_of, unit_of
from fleetopt.transit.counts import RUN, Counts, Row, Rows, given, groups, total
from fleetopt.transit.line import Period
from fleetopt.transit.notes import note, note_any
from fleetopt.transit.request import Request
from fleetopt.transit.selecting import of_day, periods_held
from fleetopt.transit.text import counted, figure, listing, quoted
from fleetopt.transit.timetable import Timetable
from fleetopt.transit.trips import starting

USUAL_PERIOD = 60  # minutes

Weights = dict[Row, float]


class Hours:
    """Weighs a file's runs, each known by its first row, so that their sum is an hour's, or if `per_trip` a trip's."""

    def __init__(self, counts: Counts, timetable: Timetable | None, request: Request) -> None:
        self.counts, self.timetable, self.request = counts, timetable, request
        self.per_trip, self.assumed = False, ""
        ons, offs = (counts.headings.get(role, "") for role in ("ons", "offs"))
        if any(len({tell(ons), tell(offs)} - {"", None}) > 1 for tell in (unit_of, hours_of)):
            raise ValueError(f"{quoted(ons)} and {quoted(offs)} seem to cover different times; see --column")
        self.unit, self.length = unit_of(ons) or unit_of(offs), hours_of(ons)
        for trip in groups(counts.rows, "date days direction trip").values():
            if trip[0].trip and not counts.joined and (times := given(trip, "time")):
                for (
                    row
                ) in trip:  # a trip counts whole, by the time of its start, which may be before midnight
                    row.time = min(time for time in times if max(times) - time < DAY / 2)
        self.runs = {rows[0]: rows for rows in groups(counts.rows, RUN).values()}
        # A run with no numbers was not counted, unless the file writes every 0 as a blank.
        zeros = counts.joined or 0 in given(counts.rows, "ons") + given(counts.rows, "offs")
        self.blank = {
            run
            for run, rows in self.runs.items()
            if run.status == "cancelled" or (zeros and not given(rows, "ons") + given(rows, "offs"))
        }
        self.times, self.labels = given(self.runs, "time"), groups(self.runs, "period")
        self.spans = {label: span for label in self.labels if (span := window_of(label))}

    def periods(self) -> list[Period]:
        """The periods that have counts. The rows that none of them uses are left out."""
        counts, request = self.counts, self.request
        periods, met, bare = [], set(), []
        for window in self._windows() if request.by_period else [request.window]:
            inside = self._inside(window)
            met |= {row for run in inside for row in self.runs[run]}
            if set(runs := self._of_days(inside)) <= self.blank:
                bare.append(window)
                continue
            weights, names = self._weights(runs, window), groups(runs, "period")
            rows = {row: weights.get(run, 0) for run in runs for row in self.runs[run]}
            periods.append(Period(window, rows, min(names).split(" = ")[-1] * (len(names) == 1)))
        if not periods:
            raise ValueError(f"it counts nothing from {listing(bare, 1)} on that day; {self._held()}")
        used = set[Row]().union(*(period.weights for period in periods))
        counts.keep(
            lambda row: row in met or row.time is not None or not self.times, "on trips that show no time"
        )
        counts.keep(met.__contains__, "at other times of day")
        counts.keep(used.__contains__, "on other days, or on their trips")
        note_any("Periods left out, as nothing was counted in them", bare)
        note_any("The days used, whose mean is taken", sorted({row.date or row.days for row in used}), 7)
        note_any(
            "Blank throughout, and so taken as not counted, are the trips or periods from rows",
            sorted(run.number for run in self.blank & used if not run.status),
            10,
        )
        note(f"The rows used hold {self._totals(counts.rows)}.")
        return periods

    def _totals(self, rows: Rows) -> str:
        return listing(
            f"{figure(total(own))} ons and {figure(total(own, 'offs'))} offs at "
            f"{counted(len(groups(own, 'place')), 'stop')}{f' in direction {quoted(label)}' * bool(label)}"
            for label, own in groups(rows, "direction").items()
        )

    def _held(self) -> str:
        if not self.times:
            return periods_held(self.counts.rows)
        return (
            f"over all its days, trips run from {show(min(self.times))} to {show(max(self.times))}. See --date, "
            "--from and --to"
        )

    def _windows(self) -> list[Window]:
        """The day cut at the edges of the file's own periods, or into equal parts."""
        asked, spans = self.request.by_period, sorted(self.spans.values())
        step = USUAL_PERIOD if asked is True else asked
        if self.times:
            start, end = min(self.times) // step * step, (max(self.times) // step + 1) * step
        elif unknown := [label for label in self.labels if label not in self.spans]:
            raise ValueError(
                f"--by-period needs counts with times, and {self._held()}. Give each period's hours, as "
                f"--period {quoted((unknown[0] or 'AM') + '=06:00-09:00')}"
            )
        else:
            start, end = spans[0].start, spans[-1].end
            for one, other in combinations(spans, 2):
                if one.shared_minutes(other):
                    raise ValueError(
                        f"the periods {one} and {other} overlap; choose with --period, or correct them"
                    )
        start, end = self.request.window or (start, min(end, start + DAY))
        cuts = {start + k * step for k in range(math.ceil((end - start) / step))}
        if asked is True and not self.times:
            cuts = {(edge - start) % DAY + start for span in spans for edge in span}
        windows = [
            Window(*pair) for pair in pairwise(sorted({start, end} | {cut for cut in cuts if cut < end}))
        ]
        if len(windows) > MAX_PERIODS:
            raise ValueError(
                f"that makes {len(windows):,} periods, over the limit of {MAX_PERIODS}; give --by-period 60"
            )
        return windows

    def _spanned(self, window: Window | None) -> dict[str, float]:
        """The minutes for which each period that shows its times stands, if it is they that set the hours."""
        request = self.request
        if request.hours or (self.times and window):
            return {}
        if (request.period or len(self.labels) == 1) and not request.by_period:
            return {
                label: span.minutes
                for label, span in self.spans.items()
                if len(self.spans) == len(self.labels)
            }
        return {label: window.shared_minutes(span) for label, span in self.spans.items() if window}

    def _inside(self, window: Window | None) -> dict[Row, int]:
        """The runs in a window, and the service day of each, counted from the date asked for."""
        spanned = self._spanned(window)
        if not (window and (self.times or self.counts.joined)):
            return {run: 0 for run in self.runs if spanned.get(run.period, not spanned)}
        # An untimed count of a repeated trip stands for any run of it.
        repeated = (
            {run.trip.id: run.day for run in starting(window, self.timetable.runs)} if self.timetable else {}
        )
        days = {run: repeated[run.trip] for run in self.runs if run.time is None and run.trip in repeated}
        return days | {
            run: -int((run.time - window.start) // DAY)
            for run in self.runs
            if run.time is not None and (run.time - window.start) % DAY < window.minutes
        }

    def _of_days(self, inside: dict[Row, int]) -> Rows:
        """The runs of the date asked for, or of the days that stand for it."""
        counts, date, parts = self.counts, self.request.date, defaultdict(list)
        if self.timetable and counts.joined:
            running = {run: day for run, day in inside.items() if (run.trip, day) in self.timetable.running}
            inside = {
                run: day
                for run, day in inside.items()
                if run in running or run.status == "added" or (run.date and not running)
            }
        elif len(groups(self.runs, "date")) > 1 and len(
            groups(counts.rows, "direction period place date")
        ) == len(groups(counts.rows, "direction period place")):
            return list(inside)  # a survey that took each stop on a day of its own
        # A table dated by the calendar has the small hours under the next day.
        latest = 1 if counts.joined or "service" not in counts.headings.get("date", "service").lower() else 0
        seen = {run.date for run in inside if run.status or run not in self.blank}
        for run, day in inside.items():
            if run.date in seen:
                parts[min(day, latest) + run.next_day, run.direction].append(run)
        return [
            run
            for (day, _), runs in parts.items()
            for run in of_day(counts, list(self.runs), runs, date and date + datetime.timedelta(day))
        ]

    def _weights(self, runs: Rows, window: Window | None) -> Weights:
        """By the first rule that applies."""
        request, timed, periods = self.request, self.times and window, groups(runs, "period")
        alone = not timed and len(groups(runs, "period trip time")) == 1  # a heading's length is one row's
        hours = request.hours or (alone and self.length)
        if (
            self.timetable
            and not hours
            and all(run.trip and (run.direction or len(self.timetable.ways) == 1) for run in runs)
        ):
            note("The mean of the counted trips stands for all that ran.")
            self.per_trip = not self.counts.joined
            return {
                run: weight
                for way in groups(runs, "direction").values()
                for run, weight in self._by_trip(way, window).items()
            }
        self.per_trip = self.unit == "trip" and not hours and not timed
        if self.per_trip and not self.timetable:
            raise ValueError("its counts are for one trip: give --hours, as today's headway in hours")
        rate = self.unit in ("hour", "trip")
        if spanned := self._spanned(window):
            whole = sum(spanned[label] for label in periods if set(periods[label]) - self.blank)
            shares = {
                label: spanned[label] / whole / (1 if rate else self.spans[label].hours) for label in periods
            }
        elif len(periods) > 1 and not request.period and not timed:
            raise ValueError(f"give --period, and --hours for its length; {periods_held(self.counts.rows)}")
        elif rate and not hours and not (timed and (self.unit == "trip" or runs[0].trip)):
            shares = dict.fromkeys(periods, 1 / len(groups(runs, "period time" if timed else "period")))
        else:
            shares = dict.fromkeys(periods, 1 / (hours or self._covered(runs, window)))
        weights = Weights()
        for part in groups(
            runs, "direction period"
        ).values():  # runs left blank are taken to be like the rest
            full = set(part) - self.blank
            days = len(groups(part, "date"))
            weights |= {run: shares[run.period] * len(part) / len(full) / days for run in full}
        return weights

    def _covered(self, runs: Rows, window: Window | None) -> float:
        """The hours of counts that do not say theirs."""
        if window and self.times:
            times = sorted((run.time - window.start) % DAY for run in runs)
            if window.minutes - times[-1] + times[0] > max(
                [USUAL_PERIOD, *(2 * (b - a) for a, b in pairwise(times))]
            ):
                note(
                    f"Check the hours: only part of {window} has counts, yet they are spread over all of it."
                )
            return window.hours
        if self.unit or self.times or runs[0].period or runs[0].trip:
            rows = [row for run in runs for row in self.runs[run]]
            raise ValueError(
                "give --hours, for the time that the counts "
                f"cover{f', or a window: {self._held()}' * bool(self.times)}. They hold {self._totals(rows)}"
            )
        self.assumed = f"ASSUMED: the counts cover {counted(window.hours if window else 1, 'hour')}"
        note(
            f"The file does not say for how long, so it is assumed that {self.assumed[9:]}; --hours sets that."
        )
        return window.hours if window else 1

    def _by_trip(self, runs: Rows, window: Window | None) -> Weights:
        """Often only some of a direction's trips are counted, and on different days."""
        days, weights, more = len(groups(runs, "date")), Weights(), 0.0
        for trip in groups(runs, "trip time next_day").values():
            full, added = set(trip) - self.blank, trip[0].status == "added"
            ran = len(full) / days if added else 1 - len(groups(trip, "status")["cancelled"]) / days
            more += ran - (not added)
            weights |= {run: ran / len(full) for run in full}
        trips = 1.0
        if self.timetable and window and self.counts.joined:
            trips = max(self.timetable.trips_in(window)[runs[0].way] + more, 0) / window.hours
        return {run: trips * weight / sum(weights.values()) for run, weight in weights.items()}
