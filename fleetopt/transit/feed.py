"""A GTFS feed's routes, and the dates on which they run."""

from contextlib import suppress
from datetime import timedelta
from difflib import SequenceMatcher
from pathlib import Path

import pandas as pd
from tabulate import tabulate

from fleetopt.transit.archive import WEEKDAYS, Archive, typed
from fleetopt.transit.clock import date_of
from fleetopt.transit.request import asked, note
from fleetopt.transit.text import clean, counted, listing, quoted, words

MOST_CANDIDATES = 40  # in an error; listing the feed gives them all
NEARBY_DAYS = 14  # how far to look for a date to suggest
NAMES = ["route_id", "route_short_name", "route_long_name", "title"]  # the ways to name a route
DAYS = WEEKDAYS.split()


class Feed:
    """The `routes`, each with a title; their `trips`; and the first and last dates and weekdays of their `services`."""

    def __init__(self, path: Path) -> None:
        self.read = Archive(path, "stop_times.txt").read
        import gtfs_kit

        self.routes = routes = self.read("routes").drop_duplicates("route_id")
        routes["title"] = [_title(*map(clean, names)) for names in routes[NAMES[:3]].to_numpy()]
        self.trips = self.read("trips").drop_duplicates("trip_id")
        weeks, days = (
            typed(self.read(table).replace("", "0"), table) for table in ("calendar", "calendar_dates")
        )
        self.kit = gtfs_kit.Feed("km", trips=self.trips, calendar=weeks, calendar_dates=days)
        # Sorting is many times faster than the min and max of text.
        added = days[days.exception_type == 1].sort_values("date").groupby("service_id").date
        services = pd.concat(
            [weeks[weeks[DAYS].any(axis=1)], added.agg(start_date="first", end_date="last").reset_index()]
        )
        if services.empty:
            raise ValueError(
                "neither calendar.txt nor calendar_dates.txt gives a date on which anything runs"
            )
        self.services = self.trips.drop_duplicates(["route_id", "service_id"]).merge(routes).merge(services)

    def running(self, days_later: int = 0) -> pd.DataFrame:
        """The trips of the date asked for, or of a service day near it, with the calendar's exceptions applied."""
        return self.kit.get_trips(f"{asked.date + timedelta(days_later):%Y%m%d}")

    def chosen(self) -> pd.DataFrame:
        """The routes of --route, or the only one."""
        if self.routes.empty:
            raise ValueError("routes.txt lists no route")
        if not asked.route and len(self.routes) != 1:
            raise ValueError(f"give --route an id or a name:{self._some(self.routes)}")
        return pd.concat([self._find(str(name)) for name in asked.route] or [self.routes]).drop_duplicates()

    def _find(self, wanted: str) -> pd.DataFrame:
        """The route with this id, else this short or long name, else the only name with these words or first number."""
        routes = self.routes
        key = words(wanted)
        exact = routes[NAMES] == wanted.strip()
        names = routes[NAMES].map(words)
        holding = names.title.str.contains(rf"^{key}\b" if key.isdigit() else rf"\b{key}\b")
        for fits in (exact.route_id, exact.any(axis=1), (names == key).any(axis=1), holding) if key else ():
            if fits.sum() > 1:
                raise ValueError(
                    f"{quoted(wanted)} fits {fits.sum()} routes; give --route an id, or once for each id if they are "
                    f"one line:{self._some(routes[fits])}"
                )
            if fits.any():
                if others := listing(routes.route_id[exact.route_short_name & ~fits]):
                    note(
                        f"Check the route: {quoted(wanted)} is taken as the id of {quoted(routes.title[fits].item())}. "
                        f"For the line with that number, give --route {others}."
                    )
                return routes[fits]
        unlike = names.title.map(lambda title: -SequenceMatcher(None, key, title).ratio())
        nearest = routes.iloc[unlike.argsort(kind="stable")]
        raise ValueError(
            f"it has no route {quoted(wanted)}; give --route an id or a name:{self._some(nearest)}"
        )

    def why_idle(self, routes: pd.DataFrame) -> str:
        """Say why the routes have no runs on the date asked for, and when they have."""
        ids = routes.route_id
        date = asked.date
        services = self.services
        if not self.trips.route_id.isin(ids).any():
            return f"route {listing(ids)} has no trips in trips.txt"
        if len(services) and not services.start_date.min() <= f"{date:%Y%m%d}" <= services.end_date.max():
            return f"{date} is outside the feed, whose dates are {span(services)}"
        steps = sorted(range(-NEARBY_DAYS, NEARBY_DAYS), key=abs)
        near = [date + timedelta(step) for step in steps if self.running(step).route_id.isin(ids).any()]
        if date in near:
            return (
                f"stop_times.txt gives no trip of route {listing(ids)} two fixed stops and a time at the first. "
                "Unless it runs on demand, list its stops in a sheet: see `fleetopt example stops`"
            )
        dates = span(services.merge(routes))
        return (
            f"route {listing(ids)} does not run on {date:%A} {date}. Its dates are {dates}"
            f"{'; the nearest are ' * bool(near)}{listing(f'{day:%a} {day}' for day in sorted(near[:4]))}"
        )

    def note_clocks(self) -> None:
        """Say if they change in the night before or after the date asked for."""
        with suppress(ValueError, LookupError, OSError):
            noon = pd.Timestamp(f"{asked.date} 12:00", tz=self.read("agency").agency_timezone.iloc[0])
            if (noon - timedelta(1)).utcoffset() != (noon + timedelta(1)).utcoffset():
                note(
                    "Check the date: the clocks change in the night before or after it. Times are taken as the feed "
                    "writes them, and service days as 24 hours apart, so trips in that night may be an hour out."
                )

    def describe(self) -> str:
        """A table of all the routes."""
        return (
            f"{counted(len(self.routes), 'route')}; the feed's dates are {span(self.services)}"
            f".\n\n{self._table(self.routes)}"
        )

    def _some(self, routes: pd.DataFrame) -> str:
        more = f"\nand {len(routes) - MOST_CANDIDATES:,} more, which are listed if you leave out --route"
        return f"\n{self._table(routes[:MOST_CANDIDATES])}" + more * (len(routes) > MOST_CANDIDATES)

    def _table(self, routes: pd.DataFrame) -> object:
        today = asked.date and set(self.running().route_id)
        places = self.services.groupby("route_id").indices
        rows = []
        for route in routes.itertuples():
            own = self.services.iloc[places.get(route.route_id, [])]
            days = " ".join(day[:3].title() for day in DAYS if own[day].any())
            if asked.date:
                days = "yes" if route.route_id in today else "no"
            elif len(own) and not days:
                days = "single dates"
            rows.append([clean(route.route_id), route.title[:60], span(own), days])
        heads = ["id", "name", "dates", f"runs on {asked.date}" if asked.date else "days"]
        return tabulate(rows, heads, "plain", disable_numparse=True)


def span(services: pd.DataFrame) -> str:
    """Their first and last dates."""
    if services.empty:
        return "no date"
    return f"{date_of(services.start_date.min())} to {date_of(services.end_date.max())}"


def _title(name: str, short: str, long: str) -> str:
    return (long if f"{long} ".startswith(f"{short} ") else f"{short} {long}".strip()) or name
