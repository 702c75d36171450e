"""Lines and timetables from invented feeds, whose right values are worked by hand."""

import os
import subprocess
import sys
import zipfile

import pytest
from pytest import approx  # noqa: PT013
from small_feed import BACK, DAY, OUT, legs, load, offs, ons, said, tables, trips, write

import fleetopt
from fleetopt.cli import main
from fleetopt.transit import archive

LEGS = [0, 3, 7, 4, 5, 8, 4]


@pytest.fixture
def feed(tmp_path):
    return lambda *runs, **changes: write(tmp_path, tables(*runs, **changes))


def today(imported):
    return tuple(dict(imported.route.timetable).values())


def test_out_and_back(feed, tmp_path):
    imported = load(feed())
    route = imported.route
    assert [stop.name for stop in route.stops][2:5] == ["Castle", "Docks", "Castle (back)"]
    assert (legs(route), today(imported)) == (LEGS, (31, 12, 3))
    assert [stop.terminal for stop in route.stops] == [True, False, False] * 2
    assert ons(route) == [20] * 6
    assert set(route.stops[2].destinations) == {"Docks"}
    assert offs(route)[3] == approx(20 / 3 + 20 / 2 + 20, rel=1e-3)
    (tmp_path / "r.toml").write_text(imported.text, encoding="utf-8")
    assert fleetopt.load_route(tmp_path / "r.toml") == route


def test_every_value_that_no_one_gave_is_marked(feed):
    def marked(**given):
        lines = [line for line in load(feed(), **given).text.splitlines() if " = " in line and line[0] != "#"]
        return {line.split()[0] for line in lines if "ASSUMED" in line}

    given = {
        "capacity": 40,
        "boarding_seconds": 3,
        "alighting_seconds": 1,
        "max_wait_minutes": 9,
        "on_time": "95%",
    }
    others = {"loop_sd_minutes", "overtaking", "passengers_per_hour", "destinations"}
    assert marked() == {*given, *others, "layover_minutes"}
    assert marked(**given, layover_minutes=2) == others
    route = load(feed(), **given, layover_minutes=2).route
    assert (
        route.capacity,
        route.on_time,
        route.stops[0].layover_minutes,
        route.stops[3].layover_minutes,
    ) == (
        40,
        0.95,
        2,
        2,
    )


@pytest.mark.parametrize(
    ("change", "inside", "encoding"),
    [
        (lambda text: text, "export/gtfs/", "utf-8-sig"),
        (lambda text: text.replace("\n", "\r\n\r\n"), "", "utf-16"),
        (lambda text: text.replace(",", " , "), "", "cp1252"),
        (lambda text: text.replace(",", ";"), "", "utf-8"),
    ],
)
def test_tables_as_they_are_saved(change, inside, encoding, tmp_path):
    texts = {name: change(text.replace("Abbey", "Église")) for name, text in tables().items()}
    route = load(write(tmp_path, texts, inside, encoding)).route
    assert (route.stops[0].name, legs(route)) == ("Église", LEGS)


def test_a_folder_with_no_direction_ids(tmp_path):
    for name, text in tables([(*run[:3], "", *run[4:]) for run in OUT + BACK]).items():
        (tmp_path / f"{name}.txt").write_text(text)
    assert legs(load(tmp_path, route="harbour").route) == LEGS


def test_a_loop_that_serves_a_stop_twice_with_blank_times(feed):
    imported = load(feed(trips("ABCBDA", [0, None, 8, None, 24, 30], range(420, 540, 20))))
    assert [stop.name for stop in imported.route.stops][1::2] == ["Bridge Street", "Bridge Street (2)"]
    assert legs(imported.route) == approx([0, 2, 6, 6, 10, 6])  # 8 minutes as 1 : 3, and 16 as 3 : 5
    assert today(imported) == (30, 20, 2)


def test_the_commonest_pattern_runs_and_all_trips_set_the_headway(feed):
    path = feed(OUT + BACK + trips("ABCDE", [0, 3, 10, 14, 20], range(426, 520, 12), 0))
    imported = load(path)
    assert (legs(imported.route), today(imported)[1]) == (LEGS, 6)
    assert "3: Abbey to East Gate, 5 stops, 8 trips" in said(imported)
    longer = load(path, pattern=[3, 2])
    assert today(longer)[0] == 37
    assert "Check the ends" in said(longer)


def test_minutes_are_the_median_of_the_window(feed):
    slow = trips("ABCD", [0, 9, 30, 42], [421, 433], 0) + trips("ABCD", [0, 9, 30, 42], range(540, 900, 5), 0)
    assert today(load(feed(OUT + BACK + slow)))[0] == 31


@pytest.mark.parametrize(
    ("date", "start", "end"),
    [(DAY, "24:30", "26:00"), ("2026-03-14", "00:30", "02:00"), (DAY, "23:00", "02:00")],
)
def test_times_past_midnight(feed, date, start, end):
    path = feed(trips("ABCA", [0, 5, 10, 25], range(1470, 1560, 30)))
    assert today(load(path, date=date, start=start, end=end)) == (25, 30, 1)


def test_frequencies(feed):
    periods = [
        "trip_id,start_time,end_time,headway_secs",
        "ABCA0week,6:00:00,7:59:59,1200",
        "ABCA0week,8:00:00,9:59:59,300",
    ]
    path = feed(trips("ABCA", [0, 5, 10, 24], [0]), frequencies=periods)
    assert today(load(path, start="6:00", end="8:00")) == (24, 20, 2)
    assert today(load(path, start="8:30", end="9:30")) == (24, 5, 5)


def test_calendar_exceptions(feed):
    exceptions = ["service_id,date,exception_type", "week,20260310,2", "fair,20260310,1", "week,20260311,2"]
    path = feed(OUT + BACK + trips("ABA", [0, 4, 9], [420, 450], service="fair"), calendar_dates=exceptions)
    assert today(load(path))[:2] == (9, 30)
    assert today(load(path, date="2026-03-12"))[:2] == (31, 12)
    with pytest.raises(fleetopt.RouteError, match=r"does not run on Wednesday.*Thu 2026-03-12"):
        load(path, date="2026-03-11")


def test_blocks_give_layovers_and_the_fleet(feed):
    out = trips("ABCD", [0, 3, 10, 14], range(420, 540, 12), 0, blocks="xyz" * 4)
    back = trips("DCBA", [0, 5, 13, 17], range(436, 556, 12), 1, blocks="xyz" * 4)
    imported = load(feed(out + back))
    assert (imported.route.stops[0].layover_minutes, imported.route.stops[3].layover_minutes) == (3, 2)
    assert today(imported) == (31, 12, 3)


def test_one_way_lines(feed):
    with pytest.raises(fleetopt.RouteError, match=r"no return trip.*--return-minutes"):
        load(feed(OUT))
    assert legs(load(feed(OUT), return_minutes=11).route) == [0, 3, 7, 4, 11]
    path = feed(OUT + [(run[0], "r2", *run[2:]) for run in BACK])
    assert legs(load(path, route=["7", "8"]).route) == LEGS


def test_a_loop_with_no_last_time(feed):
    path = feed(trips("ABCA", [0, 5, 10, None], [420, 450]))
    with pytest.raises(fleetopt.RouteError, match="no time at its last stop"):
        load(path)
    assert legs(load(path, return_minutes=8).route) == [0, 5, 5, 8]


def test_deducting_boarding_gives_the_scheduled_round_trip(feed):
    route = load(feed(), deduct_boarding=True).route
    assert sum(legs(route)) == approx(31 - 120 * 12 / 60 * (4 + 2) / 60)
    steady = route.replace(stops=[stop.replace(terminal=False) for stop in route.stops])
    assert fleetopt.simulate_route(steady, 4, 12, loops=20_000, rng=0).mean_loop_minutes == approx(
        31, abs=0.1
    )


def test_names_stay_text(feed):
    stops = tables()["stops"].replace("Abbey", '"a ""b"" \\ #\n[bus]"').replace("Castle", "NA").splitlines()
    names = [stop.name for stop in load(feed(stops=stops)).route.stops]
    assert names[:3] == ['a "b" \\ # [bus]', "Bridge Street", "NA"]


@pytest.mark.parametrize(
    ("keywords", "changes", "message"),
    [
        ({"route": "9"}, {}, r'no route "9"(?s:.*)r1 +7 Harbour line(?s:.*)r2'),
        ({"route": "line"}, {}, r"fits 2 routes(?s:.*)r2 +8 Hill line"),
        ({"route": None}, {}, r"give --route(?s:.*)r1"),
        ({"route": "8"}, {}, "has no trips"),
        ({"date": "2027-03-09"}, {}, "outside the feed, whose dates are 2026-01-01 to 2026-06-30"),
        ({"date": "10/03/2026"}, {}, "YYYY-MM-DD"),
        ({"date": None}, {}, "give --date"),
        ({"start": "12:00", "end": "13:00"}, {}, "start from 07:00 to 08:53"),
        ({"start": "10:00"}, {}, "--to must be after --from"),
        ({"passengers_per_hour": None}, {}, "--ridership FILE or --passengers-per-hour"),
        ({"passengers_per_hour": float("nan")}, {}, "--passengers-per-hour must be a finite"),
        ({"capacity": 0}, {}, "--capacity must be"),
        ({"on_time": "100%"}, {}, "--on-time must be"),
        ({"hours": 2}, {}, "--hours is for a file of counts"),
        ({"pattern": 3}, {}, "no --pattern 3"),
        ({}, {"stop_times": None}, "not a GTFS feed"),
        ({}, {"calendar": None}, "neither calendar.txt"),
        ({}, {"routes": ["route_id,route_short_name"]}, "routes.txt lists no route"),
        ({}, {"stops": ["stop_id", "A"]}, '"B", which is not in stops.txt'),
        ({}, {"trips": ["trip_id,route_id", "t,r1"]}, "trips.txt has no column service_id"),
        (
            {},
            {"frequencies": ["trip_id,start_time,end_time,headway_secs", "ABCD420week,6:00,9:00,0"]},
            "above 0",
        ),
        (
            {},
            {"frequencies": ["trip_id,start_time,end_time,headway_secs", "ABCD420week,0:00,23:00,1"]},
            "the limit",
        ),
    ],
)
def test_errors_name_the_cause(feed, keywords, changes, message):
    with pytest.raises(fleetopt.RouteError, match=message):
        load(feed(**changes), **keywords)


def test_damaged_and_oversized_archives(feed, monkeypatch):
    path = feed()
    whole = path.read_bytes()
    with zipfile.ZipFile(path) as file:
        monkeypatch.setattr(
            archive, "MAX_UNPACKED_BYTES", sum(part.file_size for part in file.infolist()) - 1
        )
    with pytest.raises(fleetopt.RouteError, match=r"unpack to .* over the limit"):
        load(path)
    monkeypatch.undo()
    for data, message in [
        (whole[:-200], "only part of one"),
        (whole[:50] + bytes(20) + whole[70:], "cannot be unpacked"),
    ]:
        path.write_bytes(data)
        with pytest.raises(fleetopt.RouteError, match=message):
            load(path)


def test_the_command(feed, capsys):
    path = str(feed())
    assert main(["import", path, "--date", "2026-03-14"]) == 0
    assert "7 Harbour line  2026-01-01 to 2026-06-30  no" in capsys.readouterr().out
    flags = f"--route 7 --date {DAY} --from 07:00 --to 09:00 --passengers-per-hour 120".split()
    assert main(["import", path, *flags]) == 0
    printed = capsys.readouterr()
    assert printed.out == load(path).text
    assert "capacity = 60" in printed.err
    assert main(["import", path, *flags[:-2]]) == 2
    assert capsys.readouterr().out == ""


def test_the_example_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert [main(["example", name, "--out", name]) for name in ("feed", "counts", "stops", "feed")] == [
        0,
        0,
        0,
        2,
    ]
    assert "already exists" in capsys.readouterr().err
    assert today(load("feed", route="1", ridership="counts")) == (38, 10, 4)
    assert legs(fleetopt.import_route("stops").route) == [0, 5, 4, 6, 8, 5]


def test_without_the_extra_a_csv_sheet_imports_and_the_rest_says_how(feed, tmp_path):
    (tmp_path / "s.csv").write_text("stop,minutes,ons,offs\nČech,0,9,0\nB,5,0,9\n", encoding="utf-8")
    (tmp_path / "s.xlsx").write_bytes(b"PK\3\4")
    program = (
        "import sys; sys.modules.update(gtfs_kit=None, openpyxl=None); from fleetopt.cli import main;"
        "print([main(['import', name]) for name in sys.argv[1:]])"
    )
    command = [sys.executable, "-c", program, "s.csv", "s.xlsx", feed()]
    done = subprocess.run(
        command, cwd=tmp_path, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert done.stdout.endswith(b"[0, 2, 2]\n")
    assert 'name = "Čech"'.encode() in done.stdout
    assert done.stderr.count(b'pip install "fleetopt[transit]"') == 2


def test_a_route_is_found_by_the_number_that_leads_its_name(feed):
    routes = ["route_id,route_long_name", "r1,6-Sepulveda Boulevard", "r2,Rapid 6", "r3,60-Hill"]
    assert load(feed(routes=routes), route="6").route.name == "6-Sepulveda Boulevard"


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("stop_times", ",7:00:00,A,0", ",soon,A,0", r'row \d+: departure_time must be a time .*"soon"'),
        ("stop_times", ",7:00:00,A,0", ",7:00:00,A,", r"row \d+: stop_sequence must be a number"),
        ("calendar", "20260630", "30/06/2026", "row 2: end_date must be a date written as YYYYMMDD"),
    ],
)
def test_a_bad_cell_is_named_with_its_row(table, old, new, message, feed):
    with pytest.raises(fleetopt.RouteError, match=f"{table}.txt, {message}"):
        load(feed(**{table: tables()[table].replace(old, new).splitlines()}))


def test_out_and_back_share_a_one_way_street_with_no_direction_ids(feed):
    runs = trips("ABCD", [0, 5, 10, 15], [420, 450]) + trips("DBCA", [0, 5, 10, 17], [436, 466])
    assert today(load(feed(runs)))[0] == 32


def test_directions_that_share_no_stop_and_no_terminal_are_told_by_the_map(feed):
    assert today(load(feed(trips("AD", [0, 9], [420, 450]) + trips("EB", [0, 11], [430, 460]))))[0] == 20


def test_with_no_map_an_express_and_the_way_back_are_told_by_their_ends(feed):
    stops = ["stop_id,stop_name", "A,West", "B,Middle", "C,East", "D,East", "E,West"]
    out = trips("ABC", [0, 4, 9], [420, 450]) + trips("AC", [0, 7], [435, 465])
    imported = load(feed(out + trips("DE", [0, 11], [430, 460]), stops=stops))
    assert today(imported)[:2] == (20, 15)
    assert "Check the ends" not in said(imported)


def test_legs_whose_medians_are_all_zero_take_their_means(feed):
    offsets = [0, 3, 3, 3], [0, 0, 3, 3], [0, 0, 0, 3]
    runs = [run for k, own in enumerate(offsets) for run in trips("ABCA", own, [420 + 10 * k])]
    assert legs(load(feed(runs)).route) == [0, 1, 1, 1]
