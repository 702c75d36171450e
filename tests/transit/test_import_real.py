"""Published feeds and counts, which are not part of the project. Set FLEETOPT_TRANSIT_DATA to their folder."""

import os
from pathlib import Path

import pytest
from small_feed import load, ons, said

import fleetopt

DATA = Path(os.environ.get("FLEETOPT_TRANSIT_DATA", ""))
pytestmark = pytest.mark.skipif(not (DATA / "umich.zip").exists(), reason="needs FLEETOPT_TRANSIT_DATA")


@pytest.mark.parametrize(
    ("feed", "route", "date", "start", "end", "minutes", "headway", "buses"),
    [
        ("umich", "BB", "2022-02-08", 8, 10, 30, 4.44, 9),  # uneven gaps; a tenth bus is away on route NX
        ("umich", "NW", "2022-02-08", 8, 10, 40, 10, 5),
        ("charlottesville", "T", "2017-10-10", 10, 14, 42, 15, 3),
        ("kapnos", "11", "2024-10-08", 8, 12, 80, 34.29, 3),  # uneven gaps
        ("lapuente", "GreenLine", "2024-03-12", 8, 12, 60, 60, 1),
        ("seattle-550", "550", "2017-11-28", 10, 14, 77, 15, 8),
        ("seattle-550", "550", "2017-11-28", 16, 18, 92, 5, 19),
        *[(name, "CITY", "2007-06-05", 8, 10, 52, 10, 6) for name in ("spec-sample", "bom", "nested")],
    ],
)
def test_timetables(feed, route, date, start, end, minutes, headway, buses):
    line = load(DATA / f"{feed}.zip", route=route, date=date, start=f"{start}:00", end=f"{end}:00").route
    assert tuple(dict(line.timetable).values()) == (minutes, headway, buses)
    driving = line.return_minutes + sum(stop.travel_minutes + stop.min_dwell_minutes for stop in line.stops)
    assert driving == pytest.approx(minutes)


@pytest.mark.parametrize(
    ("route", "cause"), [("2213", "42 minutes, every 20.*no return"), ("2410", "no time at its last")]
)
def test_lines_with_no_round_trip(route, cause):
    with pytest.raises(fleetopt.RouteError, match=cause):
        load(DATA / "amazon.zip", route=route, date="2017-08-02", start="06:00", end="10:00")


def test_counts():
    imported = load(
        DATA / "seattle-550.zip", route="550", date="2017-11-28", start="05:00", end="09:00",
        ridership=DATA / "st550-fall2024.csv", period="AM", hours=4, unmatched="nearest",
    )  # fmt: skip
    assert "602.4 ons and 546.1 offs at 17 stops" in said(imported)
    assert 4 * sum(ons(imported.route)) == pytest.approx(602.4 + 419.1)
    imported = fleetopt.import_route(
        DATA / "ucmerced-oct2018.xlsx",
        sheet="C2 - EXPRESS",
        date="2018-10-01",
        hours=1,
        round_trip_minutes=60,
    )
    assert "539 ons and 539 offs" in said(imported)
    assert sum(ons(imported.route)) == pytest.approx(539)


def test_a_line_under_two_ids():
    route = load(DATA / "berlin.zip", route=["1921_3", "1921_700"], date="2020-11-24", start="6:00").route
    assert route.timetable.round_trip_minutes == 29.5 + 31.5
    assert sum(stop.terminal for stop in route.stops) == 2


def test_a_day_from_periods_that_show_no_times():
    imported = fleetopt.import_route(
        DATA / "culver-by-period.csv", route="6", date="2026-03-10", round_trip_minutes=130, by_period=True,
        period=["am peak=06:00-09:00", "midday=09:00-15:00"],
    )  # fmt: skip
    assert len(imported.route.stops) == 43 + 40 - 2
    # The file's ons in the morning peak, less the 15 at the sequence 9999.
    assert 3 * sum(imported.route.periods[0].passengers_per_hour.values()) == pytest.approx(418 + 231.9 - 15)
