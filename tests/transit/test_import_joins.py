"""Counts joined to the trips that run, and the balance of their boardings."""

import datetime
import random
import re

import openpyxl
import pytest
from pytest import approx  # noqa: PT013
from small_feed import DAY, NAMES, both_ways, clock, load, ons, said, tables, trips, write

import fleetopt

HOUR = range(420, 480, 10)
RIDE = "trip_id,stop_id,stop_sequence,record_use,schedule_relationship,boardings,alightings,service_date,service_departure_time"  # noqa: E501


def ridden(run, riders, date=20260310, status=0, shift=0, name=None):
    """GTFS-ride rows for a trip whose riders all go from end to end."""
    last = len(run[5]) - 1
    return [
        f"{name or run[0]},{stop},{5 * k},0,{status},{riders * (k == 0)},{riders * (k == last)},{date}"
        f",{clock(time + shift)}"
        for k, (stop, time) in enumerate(zip(run[5], run[6], strict=True))
    ]


def cancelled(run, date=20260310):
    return [f"{run[0]},{run[5][0]},0,1,1,,,{date},"]


def balance(imported):
    """The boardings held, those used, and those left out for each reason."""
    held, used, rest = re.search(
        r"holds (\S+) boardings, of which (\S+) are used. Left out: (.*?)\.(?: |$)", said(imported)
    ).groups()
    reasons = {why: float(ons.replace(",", "")) for ons, why in re.findall(r"([\d,.]+) ([^;]+)", rest)}
    return float(held.replace(",", "")), float(used.replace(",", "")), reasons


@pytest.fixture
def read(tmp_path):
    def read(runs, lines, changes=(), **keywords):
        path = tmp_path / ("board_alight.txt" if lines[0] == RIDE else "counts.csv")
        path.write_text("\n".join(lines))
        return load(
            write(tmp_path, tables(runs, **dict(changes))), **{"ridership": path, "end": "08:00"} | keywords
        )

    return read


def demand(imported):
    return approx(sum(ons(imported.route)), rel=1e-5)


def test_undated_counts_of_trips_that_do_not_run_that_day(read):
    runs = both_ways(HOUR) + both_ways(HOUR, service="sat")
    rows = [f"{r[0]},{s},{(30 if r[2] == 'week' else 3) * (s == r[5][0])}" for r in runs for s in r[5]]
    imported = read(runs, ["trip_id,stop_id,ons", *rows])
    assert demand(imported) == 360
    assert balance(imported) == (396, 360, {"on other days, or on their trips": 36})


@pytest.mark.parametrize("asked", [("2026-03-15", "00:00", "01:00"), ("2026-03-14", "24:00", "25:00")])
def test_the_small_hours_belong_to_the_service_day_before(asked, read):
    saturday, sunday = (both_ways(range(1440, 1500, 10), service=day) for day in ("sat", "sun"))
    keywords = dict(zip(("date", "start", "end"), asked, strict=True))
    rows = [x for r in saturday for x in ridden(r, 40, 20260314)] + [
        x for r in sunday for x in ridden(r, 4, 20260315)
    ]
    assert demand(read(saturday + sunday, [RIDE, *rows], **keywords)) == 480
    # The same by the calendar and the clock, with no trip ids.
    rows = [
        f"2026-03-{day},00:{r[6][0] % 60:02},{r[3]},{r[5][0]},{n}"
        for day, n in ((15, 40), (16, 4))
        for r in saturday
    ]
    assert demand(read(saturday + sunday, ["date,time,direction,stop_id,ons", *rows], **keywords)) == 480


def test_cancelled_and_added_trips(read):
    runs = both_ways(HOUR)
    rows = [x for r in runs for x in (cancelled(r) if r[6][0] in (430, 460) else ridden(r, 30))]
    assert demand(read(runs, [RIDE, *rows])) == 240
    assert demand(read(runs, [RIDE, *rows, *ridden(runs[0], 25, status=5, shift=3, name="extra")])) == 265
    # Of a sample, the four trips each way that ran are like the one counted.
    sample = [
        x for r in runs for x in (cancelled(r) if r[6][0] in (430, 460) else ridden(r, 30) * (r[6][0] == 420))
    ]
    assert demand(read(runs, [RIDE, *sample])) == 240


def test_a_trip_counted_on_more_days_weighs_no_more(read):
    runs = both_ways([420, 450])
    rows = [
        x
        for r in runs
        for day in ((2, 3, 4) if r[6][0] == 420 else (2,))
        for x in ridden(r, 10 if r[6][0] == 420 else 50, 20260300 + day)
    ]
    assert demand(read(runs, [RIDE, *rows])) == 120


@pytest.mark.parametrize("late", [0, 3])
def test_runs_of_frequencies_are_told_by_their_times(late, read):
    runs = both_ways([0])
    table = ["trip_id,start_time,end_time,headway_secs", *(f"{r[0]},6:00:00,9:00:00,600" for r in runs)]
    slow = [(*r[:6], [time + late * k for k, time in enumerate(r[6])]) for r in runs]
    rows = [
        x
        for r in slow
        for start in range(360, 540, 20)
        for x in ridden(r, 30 if start in HOUR else 5, shift=start)
    ]
    assert demand(read(runs, [RIDE, *rows], {"frequencies": table})) == 360


def test_a_short_turn_is_not_taken_for_a_full_trip(read):
    full, short = both_ways(HOUR), trips("BCD", [0, 5, 10], range(422, 480, 10), 0)
    rows = [x for r in full for x in ridden(r, 30)] + ridden(short[0], 10)
    assert demand(read(full + short, [RIDE, *rows])) == 420


@pytest.mark.parametrize("trip", ["trip_id", "ignored"])
def test_dates_by_the_calendar_across_midnight(trip, read):
    runs = both_ways(range(1380, 1500, 10), service="sat")
    rows = [
        f"2026-03-{14 + week + time // 1440},{r[0]},{r[3]},{clock(time % 1440)},{stop},{n * (stop == r[5][0])}"
        for week, n in ((0, 40), (7, 4))
        for r in runs
        for stop, time in zip(r[5], r[6], strict=True)
    ]
    lines = [f"date,{trip},direction,time,stop_id,ons", *rows]
    assert demand(read(runs, lines, date="2026-03-14", start="23:00", end="25:00")) == 480


@pytest.mark.parametrize(
    "labels",
    [
        ("3/10/26", "3/11/26", "3/17/26", "3/18/26"),
        ("10/3/26", "11/3/26", "17/3/26", "18/3/26"),
        ("46091", "46092", "46098", "46099"),
        ("2/3/26", "2/4/26", "2/4/26", "2/5/26"),  # weekdays in either order, and none is the day asked for
    ],
)
def test_a_trip_across_midnight_stays_whole_however_its_dates_are_written(labels, read):
    runs = both_ways([1435])
    rows = [
        f"{labels[night + time // 1440]},{r[0]},{clock(time % 1440)},{stop},{10 * (stop != r[5][-1])}"
        for night in (0, 2)
        for r in runs
        for stop, time in zip(r[5], r[6], strict=True)
    ]
    assert demand(read(runs, ["date,trip_id,time,stop_id,ons", *rows], start="23:00", end="24:00")) == 60


def test_trips_that_are_merely_numbered_are_not_the_feeds(read):
    runs = [(str(k + 2), *run[1:]) for k, run in enumerate(both_ways(HOUR))]
    rows = [f"{k + 1},{k % 2},{stop},{5 * (stop == 'B')}" for k in range(4) for stop in "ABCD"]
    assert demand(read(runs, ["trip,direction,stop_id,ons", *rows])) == 60


def test_timestamps_of_several_days(read):
    lines = ["time,stop_id,ons", *(f"2026-03-0{day} 07:{day}{k},A,10" for day in (2, 3, 4) for k in (1, 6))]
    assert demand(read(both_ways(HOUR), lines)) == 20


def test_hourly_rates_at_several_times_are_averaged(read):
    rows = [
        f"{way},07:{minute + way}5,{'AD'[way]},{rate}"
        for way in (0, 1)
        for minute, rate in ((0, 10), (3, 30))
    ]
    assert demand(read(both_ways(HOUR), ["direction,time,stop_id,ons per hour", *rows])) == 40


def test_a_file_pasted_twice(read):
    imported = read(both_ways(HOUR), ["stop_id,ons,offs", *["A,30,30", "B,10,10", "C,10,10", "D,30,30"] * 2])
    assert balance(imported) == (160, 80, {"in rows that are copies of others": 80})


@pytest.mark.parametrize(
    ("lines", "doubt"),
    [
        (["period,stop_id,ons", "15:00-18:00,A,30"], "Check the hours"),
        (["date,stop_id,ons", "2026-03-14,A,30"], "Check the days"),
        (["time,stop_id,ons", "07:00,A,30", "07:30,A,30"], "Check the times"),
    ],
)
def test_counts_that_may_not_stand_for_the_window(lines, doubt, read):
    assert doubt in said(read(both_ways(HOUR), lines))


def test_a_visit_is_told_by_its_sequence(read):
    runs = trips("ABCBDA", [0, 3, 8, 13, 20, 30], [420])
    rows = [f"{runs[0][0]},B,15,0,0,12,0,,", f"{runs[0][0]},D,20,0,0,0,12,,"]
    assert ons(read(runs, [RIDE, *rows]).route) == [0, 0, 0, 12, 0]


def test_a_trip_left_blank_was_not_counted(read):
    runs = both_ways(HOUR)
    rows = [f"{r[0]},{s}," + (f"{30 * (s == r[5][0])}" if r[6][0] < 450 else "") for r in runs for s in r[5]]
    imported = read(runs, ["trip_id,stop_id,ons,offs", *(f"{row},1" for row in rows)])
    assert demand(imported) == 360
    assert "taken as not counted" in said(imported)


def test_an_id_that_is_another_lines_number(read):
    runs = both_ways(HOUR, route="7") + both_ways(range(423, 483, 10), route="3")

    def counts(ours, theirs):
        rows = [
            f"{ours if r[1] == '7' else theirs},{r[3]},{clock(r[6][0])},{r[5][0]},{5 if r[1] == '7' else 50}"
            for r in runs
        ]
        return ["route,direction,time,stop_id,ons", *rows]

    def routes(number):
        return {"routes": ["route_id,route_short_name", "7,10", f"3,{number}"]}

    assert demand(read(runs, counts(10, 7), routes(7), route="10")) == 60
    by_id = read(runs, counts(7, 3), routes(7), route="7")
    assert demand(by_id) == 60
    assert "For the line with that number, give --route 3" in said(by_id)
    assert "also another's id or number" in said(by_id)
    swapped = {"routes": ["route_id,route_short_name,route_long_name", "7,3,Ours", "3,7,Theirs"]}
    with pytest.raises(fleetopt.RouteError, match='ids or line numbers; choose one, as --where "route=7"'):
        read(runs, counts(7, 3), swapped, route="Ours")
    assert demand(read(runs, counts(7, 3), swapped, route="Ours", where={"route": 7})) == 60


def test_a_sign_tells_two_routes_apart(read):
    routes = {"routes": ["route_id,route_short_name", "r1,A", "r2,A+"]}
    assert demand(read(both_ways(HOUR), ["route,stop_id,ons", "A,A,10", "A+,A,50"], routes, route="A")) == 10


def test_counts_of_another_route_are_refused(read):
    with pytest.raises(fleetopt.RouteError, match="routes 8, which do not show the one wanted"):
        read(both_ways(HOUR), ["route,stop_id,ons", "8,A,5"])
    other = trips("ABCD", [0, 5, 10, 15], [423], 0, route="r2")
    for lines in (["trip_id,stop_id,ons", f"{other[0][0]},A,5"], [RIDE, *ridden(other[0], 5)], [RIDE]):
        with pytest.raises(fleetopt.RouteError, match="counts no trip of the route"):
            read(both_ways(HOUR) + other, lines)


def test_an_exact_id_comes_before_a_loose_one(read):
    runs = trips(["9", "01", "1", "5"], [0, 5, 10, 15], [420, 430])
    runs = [(f"t{k}", *run[1:]) for k, run in enumerate(runs)]
    stops = {"stops": ["stop_id,stop_name", "9,P", "01,Q", "1,R", "5,S"]}
    lines = ["stop_id,hourly_boardings", "1,90", "01,10", "009,20", "5,0"]
    assert ons(read(runs, lines, stops, return_minutes=15).route) == [20, 10, 90, 0]


def test_nobody_is_sent_where_the_feed_lets_nobody_off(read):
    runs = trips("ABCDE", [0, 5, 10, 15, 20], HOUR)
    head, *calls = tables(runs)["stop_times"].splitlines()
    rules = {"stop_times": [f"{head},drop_off_type", *(f"{call},{int(',E,' not in call)}" for call in calls)]}
    imported = read(runs, ["stop_id,hourly_boardings", "A,100", "B,100", "E,7"], rules, return_minutes=15)
    assert list(imported.route.stops[0].destinations) == ["East Gate"]
    assert balance(imported) == (207, 200, {"at the last stop of a line that runs one way": 7})


@pytest.mark.parametrize(
    ("starts", "style"),
    [
        ([23 / 24, 23.5 / 24, 1, 24.5 / 24], "[h]:mm"),
        ([23 / 24, 23.5 / 24, 1, 24.5 / 24], "h:mm"),
        ([23, 23.3, 0, 0.3], "0.00"),
    ],
)
def test_a_workbooks_times_past_midnight(starts, style, tmp_path):
    book = openpyxl.Workbook()
    book.active.append([None, datetime.date(2026, 3, 14)])
    for label, counts in (("Ons", (10, 0, 0, 0)), ("Offs", (0, 0, 0, 10))):
        book.active.append([None, label])
        book.active.append([None, *starts])
        for cell in book.active[book.active.max_row][1:]:
            cell.number_format = style
        for stop, count in zip("ABCD", counts, strict=True):
            book.active.append([NAMES[stop], *[count] * 4])
    book.save(path := tmp_path / "night.xlsx")
    feed = write(tmp_path, tables(trips("ABCD", [0, 5, 10, 15], range(1380, 1500, 30), service="sat")))
    assert (
        demand(load(feed, date="2026-03-14", start="23:00", end="25:00", ridership=path, return_minutes=15))
        == 20
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_balance_closes_and_the_demand_ignores_what_should_not_matter(seed, read):
    rng = random.Random(seed)
    stops = rng.choice(["ABCD", "ABCDE", "ABCBD"])
    runs = [
        run
        for route in ("r1", "r2")
        for service in ("week", "sat")
        for run in both_ways(
            rng.sample(range(420, 480), 2) + rng.sample(range(480, 600), 1),
            stops,
            route=route,
            service=service,
        )
    ]
    runs = [(f"{k + 100}", *run[1:]) for k, run in enumerate(runs)]
    rows, held, true = [], 0, 0
    for run in runs:
        for date in [20260314] if run[2] == "sat" else [20260310, 20260311]:
            wanted = (run[1], date) == ("r1", 20260310) and run[6][0] < 480
            for k, stop in enumerate(run[5]):
                on, off = rng.randrange(20) * (k < len(stops) - 1), rng.randrange(20) * (k > 0)
                rows.append(f"{run[0]},{stop},{5 * k},0,0,{on},{off},{date},{clock(run[6][k])}")
                held, true = held + on, true + on * wanted
    plain = read(runs, [RIDE, *rows])
    assert (demand(plain), *balance(plain)[:2]) == (true, held, true)
    copies = rng.sample(rows, 40)
    twins = [(f"9{run[0]}", *run[1:]) for run in runs]
    changed = rng.sample(rows + copies, len(rows) + 40)
    header = rng.choice([RIDE, "Trip,Stop id,Sequence,a,b,Ons,Offs,Service date,Time"])
    other = read(
        rng.sample(runs + twins, 2 * len(runs)),
        [header, *(f"00{row}" if seed % 2 and header != RIDE else row for row in changed)],
        date=DAY,
    )
    assert ons(other.route) == approx(ons(plain.route))
    assert other.route.timetable == plain.route.timetable
    total, used, reasons = balance(other)
    assert (total, used) == (held + sum(int(row.split(",")[5]) for row in copies), true)
    assert used + sum(reasons.values()) == total


def test_a_visit_is_told_by_its_sequence_where_stops_are_named(read):
    runs = trips("ABCBDA", [0, 3, 8, 13, 20, 30], [420])
    lines = ["trip_id,stop_name,stop_sequence,ons", f"{runs[0][0]},Bridge Street,15,12"]
    assert ons(read(runs, lines).route) == [0, 0, 0, 12, 0]


def test_a_holiday_takes_the_counts_of_the_trips_that_run(read):
    runs = both_ways(HOUR) + both_ways([420, 450], service="sun")
    holiday = {"calendar_dates": ["service_id,date,exception_type", "week,20260310,2", "sun,20260310,1"]}
    rows = [x for r in runs for x in (ridden(r, 30, 20260303) if r[2] == "week" else ridden(r, 5, 20260308))]
    assert demand(read(runs, [RIDE, *rows], holiday)) == 20


def test_an_added_trip_under_the_id_of_a_scheduled_one(read):
    runs = both_ways(HOUR)
    rows = [x for r in runs for x in ridden(r, 30)] + ridden(runs[0], 25, status=5, shift=5)
    assert demand(read(runs, [RIDE, *rows])) == 385


@pytest.mark.parametrize(("heading", "expected"), [("stop_code", [50, 20, 0]), ("stop_id", [0, 50, 0])])
def test_the_heading_tells_codes_from_ids_that_look_alike(heading, expected, read):
    stops = {"stops": ["stop_id,stop_code,stop_name", "1,2,P", "2,3,Q", "3,1,R"]}
    lines = [f"{heading},hourly_boardings", "2,50", "3,20", "1,0"]
    assert ons(read(trips("123", [0, 5, 10], HOUR), lines, stops, return_minutes=9).route) == expected
