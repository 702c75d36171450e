"""A day in periods, terminals, and today's service for a sheet."""

import pytest
from pytest import approx  # noqa: PT013
from small_feed import both_ways, legs, load, ons, said, tables, trips, write

import fleetopt
from fleetopt.cli import main

SHUTTLE = "Stop,Minutes,Ons,Offs\nCar park,0,80,0\nHall 1,7,80,30\nHall 2,1.5,80,50\n{},7,0,160"


@pytest.fixture
def read(tmp_path):
    def read(text, **keywords):
        (tmp_path / "stops.csv").write_text(text)
        return fleetopt.import_route(tmp_path / "stops.csv", **keywords)

    return read


def day(column, factors):
    rows = [("A", 0, 30, 0), ("B", 6, 10, 20), ("C", 4, 20, 10), ("A", 10, 0, 30)]
    lines = [
        f"{label},{stop},{leg},{on * k},{off * k}"
        for label, k in factors.items()
        for stop, leg, on, off in rows
    ]
    return "\n".join([f"{column},Stop,Minutes,Ons,Offs", *lines])


def periods(route):
    return [(p.start, p.end, approx(sum(p.passengers_per_hour.values()))) for p in route.periods]


@pytest.mark.parametrize(("last", "back"), [("Car park", None), ("Car park arrivals", 0)])
def test_a_shuttle_rests_empty_whatever_its_last_row_is_called(last, back, read):
    route = read(
        SHUTTLE.format(last), return_minutes=back, capacity=43, boarding_seconds=12, alighting_seconds=8,
        layover_minutes=3, max_wait_minutes=5, on_time=0.95,
    ).route  # fmt: skip
    assert [(s.name, s.layover_minutes) for s in route.stops if s.terminal or s.layover_minutes] == [
        ("Car park", 3)
    ]
    assert fleetopt.simulate_route(route, 7, 4.5, loops=5_000, rng=0).late_share < 0.05


def test_a_layover_where_the_bus_arrives_is_taken_where_it_leaves(read):
    route = read("Stop,Minutes,Ons,Offs,Layover\nOut,0,9,0,\nB,7,9,9,\nIn,7,0,9,4", return_minutes=0).route
    assert [(stop.terminal, stop.layover_minutes) for stop in route.stops] == [
        (True, 4),
        (False, 0),
        (False, 0),
    ]


def test_a_column_of_hours(read):
    text = day("Hour", {6: 1, 7: 3, 8: 0, 10: 2})
    imported = read(text, by_period=True)
    assert periods(imported.route) == [
        ("06:00", "07:00", 60),
        ("07:00", "08:00", 180),
        ("08:00", "09:00", 0),
        ("10:00", "11:00", 120),
    ]
    assert legs(imported.route) == [0, 6, 4, 10]
    assert "Nothing was counted from 09:00 to 10:00" in said(imported)
    assert periods(read(text, by_period=120, start="6:00", end="8:00").route) == [("06:00", "08:00", 120)]


def test_periods_that_are_given_their_hours(read):
    text = day("Period", {"1-AM PEAK": 3, "2-MIDDAY": 2, "3-NIGHT": 1})
    with pytest.raises(fleetopt.RouteError, match='--period "1-AM PEAK=06:00-09:00"'):
        read(text, by_period=True)
    route = read(text, by_period=True, period=["night=22:00-02:00", "am peak=6:00-9:00"]).route
    assert periods(route) == [("06:00", "09:00", 60), ("22:00", "26:00", 15)]
    assert route.periods[0].name == "1-AM PEAK"


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        (SHUTTLE.format("Car park"), {}, "needs counts with times"),
        (day("Period", {"06:00-09:00": 1, "08:00-10:00": 1}), {}, "overlap"),
        (day("Hour", {6: 1, 22: 1}), {"by_period": 5}, "over the limit of 96"),
        (day("Hour", {6: 1}), {"by_period": 0}, "--by-period must be"),
        (day("Hour", {6: 1}), {"hours": 2}, "--hours is for one period"),
        (day("Hour", {6: 1}), {"period": "6=soon"}, "HH:MM-HH:MM"),
        (day("Hour", {6: 1}), {"deduct_boarding": True}, "give --headway"),
    ],
    ids=range(7),
)
def test_errors(text, keywords, message, read):
    with pytest.raises(fleetopt.RouteError, match=message):
        read(text, **{"by_period": True} | keywords)


def test_a_stop_that_the_first_period_lacks_keeps_its_place(read):
    text = day("Hour", {6: 1, 7: 1}).replace("6,B,6,10,20\n", "")
    assert "Check the stops" in said(read(day("Hour", {6: 1, 7: 1}).replace("7,B", "7,Bee"), by_period=True))
    assert [stop.name for stop in read(text, by_period=True).route.stops] == ["A", "B", "C"]


def test_todays_service_for_a_sheet(read):
    route = read(SHUTTLE.format("Car park"), buses=4, headway=5, deduct_boarding=True).route
    assert (route.timetable.buses, route.timetable.headway_minutes, route.max_wait_minutes) == (4, 5, 5)
    assert sum(legs(route)) == approx(15.5 - 240 * 5 / 60 * 6 / 60)
    head, *rows = day("Hour", {6: 1, 7: 3}).splitlines()
    text = "\n".join(
        [f"{head},Buses,Headway", *(row + (",2,10" if row[0] == "6" else ",4,5") for row in rows)]
    )
    route = read(text, by_period=True, deduct_boarding=True).route
    assert [(p.buses, p.headway_minutes, p.max_wait_minutes) for p in route.periods] == [
        (2, 10, 10),
        (4, 5, 5),
    ]
    assert [sum(legs(route.during(p))) for p in route.periods] == approx([20 - 1, 20 - 1.5], abs=0.02)


def test_each_period_of_a_feed_is_what_its_own_window_gives(tmp_path, capsys):
    slow = [
        run
        for way, stops in enumerate(("ABCD", "DCBA"))
        for run in trips(stops, [0, 6, 12, 18], range(480, 540, 12), way)
    ]
    runs = both_ways(range(420, 480, 20)) + slow
    rows = [f"{r[0]},{s},{(r[6][0] - 400) * (s != r[5][-1])}" for r in runs for s in r[5]]
    (counts := tmp_path / "counts.csv").write_text("\n".join(["trip_id,stop_id,ons", *rows]))
    feed = write(tmp_path, tables(runs))
    assert (
        main(
            [
                "import",
                str(feed),
                "--route",
                "7",
                "--date",
                "2026-03-10",
                "--ridership",
                str(counts),
                "--by-period",
            ]
        )
        == 0
    )
    (tmp_path / "day.toml").write_text(capsys.readouterr().out)
    route = fleetopt.load_route(tmp_path / "day.toml")
    assert [(p.start, p.headway_minutes) for p in route.periods] == [("07:00", 20), ("08:00", 12)]
    for period in route.periods:
        steady, alone = (
            route.during(period),
            load(feed, ridership=counts, start=period.start, end=period.end).route,
        )
        assert (ons(steady), legs(steady)) == (approx(ons(alone)), approx(legs(alone), abs=0.01))
        assert (steady.timetable.buses, steady.max_wait_minutes) == (
            alone.timetable.buses,
            alone.max_wait_minutes,
        )
