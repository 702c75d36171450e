"""Ons and offs: placing them on a feed's line, making them hourly, and fitting destinations."""

import datetime

import numpy as np
import openpyxl
import pytest
from pytest import approx  # noqa: PT013
from small_feed import NAMES, load, offs, ons, said, tables, trips, write

import fleetopt

# Direction, stop, ons and offs in the two hours of the window.
ROWS = [
    ("out", "A", 100, 0), ("out", "B", 60, 20), ("out", "C", 20, 70), ("out", "D", 0, 90),
    ("in", "D", 40, 0), ("in", "C", 30, 10), ("in", "B", 10, 24), ("in", "A", 0, 46),
]  # fmt: skip
ONS, OFFS = [50, 30, 10, 20, 15, 5], [23, 10, 35, 45, 5, 12]


def table(header, layout, rows=ROWS):
    return [header, *(layout.format(way=w, id=s, name=NAMES.get(s, s), on=a, off=b) for w, s, a, b in rows)]


def times(factor):
    return [(way, stop, on * factor, off * factor) for way, stop, on, off in ROWS]


@pytest.fixture
def counted(tmp_path):
    def counted(lines, runs=None, **keywords):
        (tmp_path / "counts.csv").write_text("\n".join(lines))
        feed = write(tmp_path, tables(runs) if runs else tables())
        return load(feed, ridership=tmp_path / "counts.csv", **keywords)

    return counted


PLAIN = "direction,stop_id,ons,offs", "{way},{id},{on},{off}"
LAYOUTS = {
    "plain": (table(*PLAIN), {}),
    "names, sorted": (table("Dir,Stop,Boardings,Alightings", "{way},{name},{on},{off}", sorted(ROWS)), {}),
    "a direction spelt loosely": (table(*PLAIN, [("OUT.", *ROWS[0][1:]), *ROWS[1:]]), {}),
    "no direction": (table("stop,ons,offs", "{name},{on},{off}"), {}),
    "short names": ([line.replace("Street", "ST.") for line in table("STOPNAME,ON,OFF", "{name},{on},{off}")], {}),
    "codes with no zero": (
        table(*PLAIN, [(w, {"A": 100, "B": 101, "C": 104, "D": 106}[s], a, b) for w, s, a, b in ROWS]), {}
    ),
    "directions numbered the other way": (table(*PLAIN, [(int(w == "out"), *rest) for w, *rest in ROWS]), {}),
    "per hour": (table("direction,stop,ons per hour,offs per hour", PLAIN[1], times(0.5)), {}),
    "per trip": (table("direction,stop,tripBoardings,tripAlightings", PLAIN[1], times(0.1)), {}),
    "daily": (table("direction,stop,daily ons,daily offs", PLAIN[1], times(8)), {"hours": 16}),
    "named columns": (
        table("Richtung,Halt,Ein,Aus", PLAIN[1]),
        {"columns": {"direction": "richtung", "stop": "Halt", "ons": "Ein", "offs": "Aus"}},
    ),
    "periods": (
        table(f"{PLAIN[0]},timeOfDay", f"{PLAIN[1]},AM", times(2)) + table("", f"{PLAIN[1]},PM"),
        {"period": "am", "hours": 4},
    ),
    "periods with times": (  # an hour at 0.5 times the rate, and one at 1.5
        table(f"{PLAIN[0]},period", f"{PLAIN[1]},5-8am", times(0.75))
        + table("", f"{PLAIN[1]},08:00-11:59", times(3))
        + table("", f"{PLAIN[1]},3-6pm", times(9)),
        {},
    ),
    "hours": (
        [f"{PLAIN[0]},hour"]
        + [x for h, k in [(6, 5), (7, 0.25), (8, 0.75)] for x in table("", f"{PLAIN[1]},{h}", times(k))],
        {},
    ),
    "times": (
        ["direction,stop,ons per 30 min,offs per 30 min,time"]
        + [x for half in range(13, 19) for x in table("", f"{PLAIN[1]},{half // 2}:{half % 2 * 3}0", times(0.25))],
        {},
    ),
    "dates": (  # the two weekdays are averaged, and the Saturday is left out
        [f"{PLAIN[0]},date"]
        + [x for d, k in [(2, 0.5), (3, 1.5), (7, 9)] for x in table("", f"{PLAIN[1]},2026-03-0{d}", times(k))],
        {},
    ),
    "day types": (table(f"{PLAIN[0]},day type", f"{PLAIN[1]},Sunday", times(3)) + table("", f"{PLAIN[1]},Weekday"), {}),
    "routes": (table(f"{PLAIN[0]},route", f"{PLAIN[1]},8", times(3)) + table("", f"{PLAIN[1]},007"), {}),
    "where": (
        table(f"{PLAIN[0]},Season", f"{PLAIN[1]},Fall", times(3)) + table("", f"{PLAIN[1]},Spring"),
        {"where": {"season": "spring"}},
    ),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_the_same_passengers(layout, counted):
    lines, keywords = LAYOUTS[layout]
    route = counted(lines, **keywords).route
    assert (ons(route), offs(route)) == (approx(ONS), approx(OFFS, rel=1e-3))


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ("daily", "give --hours.*1,440 ons and 1,440 offs at 4 stops"),
        ("named columns", '"Richtung", "Halt".*--column ons=HEADING'),
        ("periods", r'give --period.*780 ons in all.*"AM" \(520\), "PM" \(260\)'),
        ("where", "rows 2, 11 all count.*--where"),
    ],
)
def test_a_missing_flag_is_named(layout, message, counted):
    with pytest.raises(fleetopt.RouteError, match=f"counts.csv: .*{message}"):
        counted(LAYOUTS[layout][0])


@pytest.mark.parametrize(
    "days",
    [
        ("10/03/2026", "14/03/2026"), ("3/10/26", "3/14/26"), ("10.03.2026", "14.03.2026"), ("46091", "46095"),
        ("Tue 10 March 2026", "Sat 14 March 2026"), ("Mar 10 2026", "Mar 14 2026"), ("20260310", "20260314"),
    ],
)  # fmt: skip
def test_dates_as_they_are_written(days, counted):
    lines = table(f"{PLAIN[0]},date", f"{PLAIN[1]},{days[0]}") + table("", f"{PLAIN[1]},{days[1]}", times(5))
    assert ons(counted(lines).route) == approx(ONS)


@pytest.mark.parametrize("days", [("10/03/2026", "03/10/2026"), ("first", "second")])
def test_dates_that_cannot_be_told_are_refused(days, counted):
    lines = table(f"{PLAIN[0]},date", f"{PLAIN[1]},{days[0]}") + table("", f"{PLAIN[1]},{days[1]}", times(5))
    with pytest.raises(fleetopt.RouteError, match="YYYY-MM-DD"):
        counted(lines)
    assert ons(counted(lines, where={"date": days[0]}).route) == approx(ONS)


def test_hours_that_are_assumed_are_marked(counted):
    assert "50  # ASSUMED: the counts cover 2 hours" in counted(table(*PLAIN)).text
    assert "ASSUMED: the counts" not in counted(table(*PLAIN), hours=2).text


def test_offs_are_scaled_to_the_ons(counted):
    imported = counted(table(*PLAIN, [(w, s, a, b * (0.8 if w == "out" else 1)) for w, s, a, b in ROWS]))
    assert offs(imported.route) == approx(OFFS, rel=1e-3)
    assert said(imported).count("scaled by") == said(imported).count("scaled by 1.250") == 1


def test_stops_that_match_nothing(counted):
    few = counted(table(*PLAIN, [*ROWS, ("in", "Zoo", 6, 2)]))
    assert ons(few.route) == approx(ONS)
    assert "Zoo [6 on, 2 off]" in said(few)
    renamed = table(*PLAIN, [(w, "Mill" if s == "B" else s, a, b) for w, s, a, b in ROWS])
    with pytest.raises(fleetopt.RouteError, match=r"--unmatched nearest(?s:.*)Mill \[60 on"):
        counted(renamed)
    assert ons(counted(renamed, unmatched="nearest").route) == approx(ONS)
    dropped = counted(renamed, unmatched="drop")
    assert ons(dropped.route) == approx([50, 0, 10, 20, 15, 0])
    assert "no passengers: Bridge Street" in said(dropped)
    with pytest.raises(fleetopt.RouteError, match="none of its stops"):
        counted(["stop,ons,offs", "X,1,0", "Y,0,1"])


def test_a_stop_counted_once_and_served_twice(counted):
    imported = counted(["stop,ons,offs", "A,90,30", "B,60,60", "C,30,60", "D,20,50"])
    assert ons(imported.route) == approx([45, 20, 5, 10, 10, 10])
    assert "shared in proportion" in said(imported)


def test_riders_may_pass_the_end_of_a_loop(counted):
    lines = ["stop,ons,offs", "A,0,0", "B,0,40", "C,60,0", "D,20,40"]
    route = counted(lines, trips("ABCDA", [0, 3, 10, 14, 25], [420, 450]), hours=1).route
    assert route.stops[2].destinations == approx({"Docks": 40, "Bridge Street": 20})
    assert route.stops[3].destinations == approx({"Bridge Street": 20})


def test_gtfs_ride_scales_the_counted_trips_to_all(tmp_path):
    rows = ["trip_id,stop_id,stop_sequence,record_use,boardings,alightings,service_date"]
    samples = [
        ("ABCD420week", "out", 0.5),
        ("ABCD444week", "out", 1.5),
        ("DCBA425week", "in", 1),
        ("ABCD528week", "out", 7),
    ]
    for trip, way, factor in samples:
        own = [row for row in times(factor / 10) if row[0] == way]
        rows += [f"{trip},{s},{k},0,{a},{b or ''},20260310" for k, (_, s, a, b) in enumerate(own)][::-1]
    feed = write(tmp_path, tables(board_alight=rows))
    route = load(feed, ridership=feed, end="08:00").route
    assert (ons(route), offs(route)) == (approx(ONS), approx(OFFS, rel=1e-3))


def test_a_workbook_of_blocks_for_each_day(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Billing", 1200])
    sheet = book.create_sheet("Loop")
    for title, factor in [
        (datetime.date(2026, 3, 9), 1),
        (datetime.date(2026, 3, 10), 2),
        ("WEEK TOTALS", 3),
    ]:
        sheet.append([title])
        for label, counts in [
            ("PAX ON", [[5, 7, 1], [1, 2, 0], [0, 0, 0]]),
            ("# Pax Off", [[0, 0, 0], [5, 7, 1], [1, 2, 0]]),
        ]:
            sheet.append([label])
            sheet.append([None, "Loop", 725, datetime.time(9, 40), "extra", "TOTAL"])
            for name, row in zip(["Abbey", "Castle", "Abbey"], factor * np.array(counts), strict=True):
                sheet.append([None, name, *row.tolist(), int(row.sum())])
            sheet.append([None, "TOTAL", 99, 99, 99, 99])
    book.save(path := tmp_path / "counts.xlsx")
    with pytest.raises(fleetopt.RouteError, match="--round-trip-minutes"):
        fleetopt.import_route(path)
    day = fleetopt.import_route(path, round_trip_minutes=30, date="2026-03-10", hours=2)
    assert (ons(day.route), offs(day.route)) == (approx([13, 3]), approx([3, 13]))
    assert "travel_minutes = 15  # ASSUMED" in day.text
    mean = fleetopt.import_route(path, round_trip_minutes=30, start="7:00", end="8:00")
    assert ons(mean.route) == approx([7.5, 1.5])
    assert "3 on trips that show no time" in said(mean)


@pytest.mark.parametrize("seed", range(8))
def test_the_fit_is_that_of_riders_who_get_off_at_random(seed, tmp_path):
    """From an even start, proportional fitting has a closed form: all on board are equally likely to get off."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, 40))
    true = np.triu(rng.poisson(rng.gamma(0.5, 6, (count, count))), 1)
    true[0, -1] += 1
    boarding, alighting = true.sum(axis=1), true.sum(axis=0)
    expected, aboard = np.zeros((count, count)), np.zeros(count)
    for stop in range(count):
        expected[:, stop] = aboard * alighting[stop] / max(aboard.sum(), 1)
        aboard -= expected[:, stop]
        aboard[stop] = boarding[stop]
    rows = (f"S{k},2,{boarding[k]},{alighting[k]}" for k in range(count))
    (tmp_path / "s.csv").write_text("\n".join(["stop,minutes,ons,offs", *rows]))
    stops = fleetopt.import_route(tmp_path / "s.csv").route.stops
    found = np.array([[stop.destinations.get(other.name, 0) for other in stops] for stop in stops])
    assert found == approx(expected, rel=2e-3, abs=0.02)


def test_offs_that_nobody_on_board_could_make_are_moved(counted):
    rows = [("out", "A", 20, 0), ("out", "B", 80, 60), ("out", "C", 0, 20), ("out", "D", 0, 20), *ROWS[4:]]
    imported = counted(table(*PLAIN, rows))
    assert offs(imported.route)[1:4] == approx([10, 30, 10])
    assert "most of all at Bridge Street, so 40.0%" in said(imported)


@pytest.mark.parametrize("days", [(46090, 46091), ("9 Sept 2025", "10 March 2026")])
def test_a_blocks_date_is_not_mistaken_for_a_time_or_a_stop(days, tmp_path):
    lines = [
        f"{day}\n,Ons\nStop,07:25:00,08:25:00\n5 Market 12,{n},{n}\nDock,0,0\n"
        for day, n in zip(days, (1, 7), strict=True)
    ]
    (path := tmp_path / "blocks.csv").write_text("\n".join(lines))
    assert ons(fleetopt.import_route(path, round_trip_minutes=30, date="2026-03-10", hours=2).route) == [7, 0]


def test_a_bad_cell_of_a_block_is_named(tmp_path):
    (path := tmp_path / "blocks.csv").write_text(",Ons\nStop,07:25,08:25\nMill,3,few\nDock,0,0")
    with pytest.raises(fleetopt.RouteError, match="cell C3: must be a number"):
        fleetopt.import_route(path, round_trip_minutes=30, hours=2)


def test_a_bad_cell_of_another_days_block_is_only_noted(tmp_path):
    days = (
        f"2026-03-{day},\n,Ons\nStop,07:25,08:25\nMill,3,{n}\nDock,0,0\n" for day, n in [(10, 5), (11, "few")]
    )
    (path := tmp_path / "blocks.csv").write_text("".join(days))
    imported = fleetopt.import_route(path, round_trip_minutes=30, date="2026-03-10", hours=2)
    assert ons(imported.route) == [4, 0]
    assert "Cell C9, of 2026-03-11, is no number" in said(imported)


def test_two_labels_for_the_halves_of_a_loop(counted):
    loop = trips("ABCDA", [0, 3, 10, 14, 25], [420, 450])
    halves = [("out", "A", 30, 0), ("out", "B", 10, 10), ("in", "C", 20, 20), ("in", "D", 0, 30)]
    assert ons(counted(table(*PLAIN, halves), loop, hours=1).route) == [30, 10, 20, 0]
    with pytest.raises(fleetopt.RouteError, match=r"runs in 1 direction.*--where"):
        counted(table(*PLAIN), loop)


def test_one_label_for_the_whole_round_trip(tmp_path):
    runs = trips("ABFC", [0, 3, 5, 10], [420, 450], 0) + trips("CDEA", [0, 5, 10, 15], [435, 465], 1)
    stops = ["stop_id,stop_name", *(f"{stop},Stop {stop}" for stop in "ABCDEF")]
    (path := tmp_path / "counts.csv").write_text("direction,stop_id,ons\nall,B,10\n,F,5\n,D,30\n,E,40")
    route = load(write(tmp_path, tables(runs, stops=stops)), ridership=path, hours=1).route
    assert ons(route) == [0, 10, 5, 0, 30, 40]


def test_nearest_needs_rows_in_the_order_of_travel(counted):
    rows = [
        ("out", "C", 20, 70),
        ("out", "Mill", 60, 20),
        ("out", "A", 100, 0),
        ("out", "D", 0, 90),
        *ROWS[4:],
    ]
    with pytest.raises(fleetopt.RouteError, match="order of travel"):
        counted(table(*PLAIN, rows), unmatched="nearest")


def test_counted_offs_outweigh_the_feeds_rules(tmp_path):
    files = tables()
    head, *calls = files["stop_times"].splitlines()
    rules = [f"{head},drop_off_type", *(f"{call},{int(',C,' in call)}" for call in calls)]
    (path := tmp_path / "counts.csv").write_text("\n".join(table(*PLAIN)))
    imported = load(write(tmp_path, tables(stop_times=rules)), ridership=path)
    assert offs(imported.route) == approx(OFFS, rel=1e-3)
    assert "lets nobody on or off there: Castle" in said(imported)
