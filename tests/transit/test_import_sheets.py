"""The sheet of stops, as people save it."""

import datetime
import re
import zipfile

import openpyxl
import pytest
from pytest import approx  # noqa: PT013
from small_feed import legs, offs, ons, said

import fleetopt
from fleetopt.transit import cells

HEAD = "Stop,Minutes,Ons,Offs\n"
BODY = "Café,0,1200,0\nTotal Wine,5.5,60.5,200\nMill,4,40,1020.5\nCafé,7,0,80\n"
SHEET = HEAD + BODY
GERMAN = SHEET.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(text, saved_as="utf-8", **keywords):
        (tmp_path / "stops.csv").write_bytes(text.encode(saved_as) if isinstance(text, str) else text)
        return fleetopt.import_route(tmp_path / "stops.csv", **keywords)

    return read


def check(route):
    assert [stop.name for stop in route.stops] == ["Café", "Total Wine", "Mill"]
    assert (legs(route), ons(route)) == ([0, 5.5, 4, 7], [1200, 60.5, 40])
    assert offs(route) == approx([80, 200, 1020.5], rel=1e-3)


def with_minutes(heading, *minutes):
    rows = [line.split(",") for line in SHEET.splitlines()]
    return "\n".join(
        f"{row[0]},{m},{row[2]},{row[3]}" for row, m in zip(rows, [heading, *minutes], strict=True)
    )


SAME = {
    "plain": SHEET,
    "semicolons and decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1200", "1.200"),
    "thousands spaces": GERMAN.replace("1200", "1\u00a0200"),
    "thousands commas": SHEET.replace("1200", '"1,200"'),
    "quoted decimal commas": SHEET.replace("5.5", '"5,5"').replace("60.5", '"60,5"'),
    "tabs and old line ends": SHEET.replace(",", "\t").replace("\n", "\r"),
    "a title": f"sep=;\nLine 4, ons and offs, by stop, in May\n\n{GERMAN}",
    "empty rows": SHEET.replace("\n", "\r\n,,,\r\n  \r\n"),
    "capitals and spaces": f" STOP NAME , MINUTES , BOARDINGS , ALIGHTINGS \n{BODY}",
    "units": f"{HEAD},min,per hour,per hour\n{BODY}",
    "dashes": f"{HEAD},-,-,-\n{BODY.replace(',0', ',-')}",
    "blanks": SHEET.replace(",0", ","),
    "a total": f"{SHEET}TOTAL:,16.5,1300.5,1300.5\n",
    "a total on top": f"{HEAD}Total,,1300.5,1300.5\n{BODY}",
    "a total with no label": f"{SHEET},,1300.5,1300.5\n",
    "a total by another name": f"{SHEET}Whole line,16.5,1301,1301\n",
    "a footnote": f"{SHEET}\nCounted in May\n",
    "the header again": SHEET.replace("Mill", f"{HEAD}Mill"),
    "other columns": "On board,Stop,Minutes,Ons,Offs,Time\n" + "".join(f"9,{row},7:05\n" for row in BODY.splitlines()),
    "numbered out of order": "\n".join(f"{k or 'Seq'},{SHEET.splitlines()[k]}" for k in (0, 3, 1, 4, 2)),
    "the last stop spelt loosely": SHEET.replace("Café,7", "CAFE.,7"),
    "the way back in the first row": f"{HEAD}Café,7,1200,80\nTotal Wine,5.5,60.5,200\nMill,4,40,1020.5",
    "minutes to next": with_minutes("Minutes to next stop", 5.5, 4, 7, ""),
    "minutes to next, unsaid": with_minutes("Minutes", 5.5, 4, 7, ""),
    "minutes from start": with_minutes("Cumulative minutes", 0, 5.5, 9.5, 16.5),
    "seconds": with_minutes("Run time (s)", 0, 330, 240, 420),
    "durations": with_minutes("Travel time", "", "0:05:30", "4 min", "00:07:00"),
}  # fmt: skip


@pytest.mark.parametrize("form", SAME)
def test_forms_of_one_sheet(form, read):
    check(read(SAME[form]).route)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(encoding, read):
    check(read(GERMAN, encoding).route)


def test_another_code_page_must_be_named(read):
    text = SHEET.replace("Mill", "Вокзал").replace("é", "e")
    with pytest.raises(fleetopt.RouteError, match="--encoding"):
        read(text, "cp1251")
    assert read(text, "cp1251", encoding="cp1251").route.stops[2].name == "Вокзал"


@pytest.mark.parametrize(
    ("unit", "hours"),
    [
        ("/hr", 1),
        (" (2 hours)", 2),
        (" 1.5h", 1.5),
        (" per 15 min", 0.25),
        ("_per_minute", 1 / 60),
        (" 7-9am", 2),
    ],
)
def test_a_heading_gives_the_hours(unit, hours, read):
    imported = read(f"Stop,Minutes,Ons{unit},Offs{unit}\n{BODY}")
    assert ons(imported.route)[0] == approx(1200 / hours)
    assert "ASSUMED: the counts" not in imported.text


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (f"Counted 07:00-09:00\n{SHEET}", "give --hours 2"),
        (f"{SHEET}Total,,1400,1400", "gives 1400 ons, but the rows add up to 1,300.5"),
        (SHEET.replace("Mill,4,40,1020.5\n", "Mill,4,40,1020.5\n" * 2), "count as stops: 5"),
        (SHEET.replace("Offs", "Aus"), "--column offs=HEADING"),
    ],
)
def test_doubts_are_noted(text, note, read):
    assert note in said(read(text))
    assert note not in said(read(SHEET))


def test_rows_that_name_a_direction(read):
    route = read(f"{HEAD}Outbound\nA,0,10,0\nB,4,0,10\nInbound,,,\nB,0,5,0\nA,6,0,5").route
    assert (legs(route), ons(route), route.stops[1].terminal) == ([0, 4, 6], [10, 5], True)


def test_an_ambiguous_number_needs_a_flag(read):
    text = "stop;minutes;ons;offs\nA;0;1.200;0\nB;5;0;1.200"
    with pytest.raises(fleetopt.RouteError, match=r'row 2, column "ons".*--decimal'):
        read(text)
    assert [ons(read(text, decimal=mark).route)[0] for mark in ("comma", "point")] == [1200, 1.2]


def test_the_way_back_is_given_or_marked(read):
    one_way = f"{HEAD}A,0,100,1\nB,6,10,30\nC,4,0,79"
    assert "return_minutes = 10  # ASSUMED" in read(one_way).text
    assert "1 offs at its first" in said(read(one_way))
    assert "return_minutes = 8  # to A" in read(one_way, return_minutes=8).text
    assert "return_minutes = 5  # ASSUMED" in read(f"{HEAD}A,0,100,40\nB,6,10,30\nC,4,40,80").text


def test_two_directions_with_a_layover(read):
    rows = [
        "Out,A,,30,0,",
        ",B,6,10,15,",
        ",C,4,0,25,",
        ",Total,10,40,40,",
        "Back,C,,20,0,3",
        ",B,5,0,5,",
        ",A,7,0,15,",
    ]
    route = read("\n".join(["Direction,Stop,Minutes,Ons,Offs,Layover", *rows]), hours=0.5).route
    assert (legs(route), ons(route)) == ([0, 6, 4, 5, 7], [60, 20, 40, 0])
    assert (route.stops[2].terminal, route.stops[2].layover_minutes) == (True, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (HEAD, "no stops below the header"),
        (BODY, "no column is headed"),
        ("Halt,Minuten,Ons,Offs\nA,0,120,130\nB,5,305,100", "--column stop=HEADING"),
        (HEAD + BODY * 300, "1,200 rows"),
        ("," * 30_000, "20,000 characters"),
        (HEAD + "A,0,5,0", "a line needs two"),
        (SHEET.replace("60.5", "n/a"), 'row 3, column "Ons": must be a number'),
        (SHEET.replace("60.5", "-60"), 'row 3, column "Ons": must be a number, 0 or more'),
        (SHEET.replace("60.5", "1e999"), "at most"),
        (SHEET.replace("5.5", "5,5"), "row 3 has more cells than the header"),
        (SHEET.replace("5.5", ""), 'row 3, column "Minutes": .* missing'),
        (SHEET.replace("5.5", "5:30"), "hours or minutes"),
        (SHEET.replace("Mill", ""), "row 4 has numbers but no stop"),
        (SHEET.replace("Mill", '"Mill'), "line 4 opens a quote"),
        (SHEET.replace("Minutes", "Km"), 'no column "minutes"'),
        (SHEET.replace("Ons,Offs", "AM ons,PM ons"), "--column ons=HEADING"),
        (SHEET.replace("Ons", "Daily ons"), "give --hours"),
        (SHEET + BODY, "the same stops over again"),
        (HEAD + "A,0,0,0\nB,4,0,0", "nobody boarding"),
        (HEAD + "".join(f"S{k},{3 * k},5,5\n" for k in range(7)), "minutes from start"),
        (HEAD + "".join(f"S{k},3,5,5\n" for k in range(300)), "over the limit of 200"),
        (b"\xd0\xcf\x11\xe0", "save the table as .xlsx"),
        (b"PK\3\4 and no more", "damaged"),
    ],
    ids=lambda value: f"{value!s:.30}",
)
def test_errors_name_the_place_and_the_cause(text, message, read):
    with pytest.raises(fleetopt.RouteError, match=f"stops.csv: .*{message}"):
        read(text)


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("May")
    sheet.append([None, "Line 4"])
    for row in (line.split(",") for line in SHEET.splitlines()):
        sheet.append([None, row[0], *(cell if cell.isalpha() else float(cell) for cell in row[1:])])
    sheet.append([None, "Total", "=SUM(C3:C6)"])
    return book


def test_workbooks(book, tmp_path):
    book.save(path := tmp_path / "stops.xlsx")
    check(fleetopt.import_route(path).route)
    book.copy_worksheet(book["May"])["D4"] = "=2*30"
    book.save(path)
    check(fleetopt.import_route(path, sheet="may").route)
    with pytest.raises(fleetopt.RouteError, match='--sheet one of "May", "May Copy"'):
        fleetopt.import_route(path)
    with pytest.raises(fleetopt.RouteError, match=r'sheet "May Copy": row 4.*formula with no saved value'):
        fleetopt.import_route(path, sheet="May Copy")


@pytest.mark.parametrize(
    ("name", "limit", "value", "message"),
    [
        ("s.csv", "MAX_BYTES", 50, "file is over"),
        ("s.csv", "MAX_ROWS", 3, "3 rows"),
        ("s.xlsx", "MAX_BYTES", 10_000, "unpacks to"),
        ("s.xlsx", "MAX_CELLS", 10, "10 cells"),
    ],
)
def test_size_limits(name, limit, value, message, book, tmp_path, monkeypatch):
    book.save(tmp_path / "s.xlsx")
    (tmp_path / "s.csv").write_text(SHEET, encoding="utf-8")
    monkeypatch.setattr(cells, limit, value)
    with pytest.raises(fleetopt.RouteError, match=message):
        fleetopt.import_route(tmp_path / name)


@pytest.mark.parametrize(("offs", "last"), [(1, "Dock"), (90, "Garage")])
def test_a_sequence_far_beyond_the_rest(offs, last, read):
    text = f"Stop,Sequence,Ons,Offs\nAlder,1,50,0\nBirch,2,20,10\nDock,3,0,60\nGarage,9999,1,{offs}"
    imported = read(text, round_trip_minutes=40)
    assert imported.route.stops[-1].name == last
    assert "Check the sequence 9999" in said(imported)


def test_rows_that_may_not_be_in_the_order_of_travel(read):
    assert "Check the order" in said(
        read("Stop id,Ons,Offs\n101,20,10\n102,10,20\n903,50,0", round_trip_minutes=40)
    )
    rows = [f"{stop},4,5,5" for stop in (8, 9, 10, 11, 12)]
    assert "look sorted" in said(read("\n".join(["Stop id,Minutes,Ons,Offs", *rows])))
    assert "Check the order" not in said(read(SHEET))


def test_headings_of_averages(read):
    check(read(f"Stop name,Minutes,Period Avg On,Period Avg Off\n{BODY}").route)


def with_column(heading, *labels):
    rows = [f"{label},{row}" for label in labels for row in BODY.splitlines()]
    return "\n".join([f"{heading},{HEAD}", *rows])


def test_refusals_name_a_way_on_that_works(read):
    seasons = with_column("Season", "Fall", "Spring")
    with pytest.raises(fleetopt.RouteError, match=r'same stops over again.*--where "Season=Fall"'):
        read(seasons)
    check(read(seasons, where={"Season": "Fall"}).route)
    routes = with_column("Route", "Rapid 6-Sepulveda", "6-Sepulveda Boulevard", "60-Hill")
    for choice in ({"route": "6"}, {"where": {"route": "6"}}):
        imported = read(routes.replace("Rapid 6-Sepulveda,Mill,4,40", "Rapid 6-Sepulveda,Mill,4,1"), **choice)
        check(imported.route)


def test_where_on_cells_of_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Counted", "Stop", "Minutes", "Ons", "Offs"])
    for day in (9, 10):
        book.active.append([datetime.datetime(2026, 3, day), "A", 0, day, 0])
        book.active.append([datetime.datetime(2026, 3, day), "B", 5, 0, day])
    book.save(path := tmp_path / "stops.xlsx")
    for date in ("2026-03-10", datetime.date(2026, 3, 10), "10 March 2026"):
        assert ons(fleetopt.import_route(path, where={"Counted": date}).route) == [10, 0]


def test_formulas_whose_results_were_saved_as_0(book, tmp_path):
    book["May"]["D4"] = "=2*30"
    book.save(tmp_path / "made.xlsx")
    with zipfile.ZipFile(tmp_path / "made.xlsx") as made, zipfile.ZipFile(tmp_path / "s.xlsx", "w") as saved:
        for name in made.namelist():
            saved.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", made.read(name)))
    with pytest.raises(fleetopt.RouteError, match=r"row 4.*formula with no saved value"):
        fleetopt.import_route(tmp_path / "s.xlsx")


def test_where_on_dates_in_the_order_that_the_column_shows(read):
    text = with_column("Counted", "3/4/2026", "4/3/2026", "3/14/2026")
    assert "is not 3/4/2026" in said(read(text, where={"Counted": "2026-03-04"}))
    with pytest.raises(fleetopt.RouteError, match="it holds 3/4/2026, 4/3/2026"):
        read(with_column("Counted", "3/4/2026", "4/3/2026"), where={"Counted": "2026-03-04"})


def test_a_sequence_with_a_gap_is_not_passed_over_in_silence(read):
    assert "Check the order" in said(read("Stop,Seq,Minutes,Ons,Offs\nC,3,0,9,0\nA,1,4,1,5\nB,,3,0,5"))


def test_a_workbooks_cells_keep_their_types(tmp_path):
    """0 is no blank, 1.125 needs no --decimal, and a length of time is not read through its text."""
    book, leg = openpyxl.Workbook(), datetime.timedelta(minutes=4, seconds=30)
    book.active.append(["Date", "Direction", "Stop id", "Travel time", "Ons", "Offs"])
    for way, stop in [(1, 7), (1, 0), (0, 0), (0, 7)]:
        first = bool(way) == bool(stop)
        book.active.append(
            [datetime.date(2026, 3, 4), way, stop, leg * (not first), 1.125 * first, 1 - first]
        )
    book.save(path := tmp_path / "stops.xlsx")
    route = fleetopt.import_route(path, date="2026-03-04").route
    assert ([stop.name for stop in route.stops], legs(route), ons(route)) == (
        ["7", "0"],
        [0, 4.5, 4.5],
        [1.125] * 2,
    )


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        (with_minutes("Minutes from start", 0, 5, 4, 9), {}, "row 4.*cannot fall"),
        (with_minutes("Minutes", 0, 0, 0, 0), {}, "gives no leg any time"),
        (with_column("Direction", "a", "b", "c"), {}, "one or two directions"),
        (with_column("Day type", "Monday", "Friday"), {}, 'counts the days.*--where "Day type=Monday"'),
        (with_column("Period", "AM"), {"period": "PM"}, 'no --period "PM"'),
        (SHEET, {"columns": {"ons": "Offs", "offs": "Offs"}}, "cannot hold both"),
        (SHEET, {"return_minutes": 5}, "already gives the way back"),
        (GERMAN, {"decimal": "point"}, "not a number with the --decimal given"),
        ("Stop,Ons\nA,5\nB,0", {"round_trip_minutes": 9, "return_minutes": 9}, "must be more than"),
        ("Stop,Time,Ons\nA,soon,5\nB,,0", {"round_trip_minutes": 9}, "row 2.*a time of day"),
    ],
    ids=lambda value: f"{value!s:.30}",
)
def test_sheets_and_flags_that_cannot_be_right(text, keywords, message, read):
    with pytest.raises(fleetopt.RouteError, match=message):
        read(text, **keywords)


def test_the_better_of_two_columns_is_read(read):
    rows = (f"{k},1,{row},9\n" for k, row in enumerate(BODY.splitlines()))
    check(read("Stop,Ons per trip,Stop name,Minutes,Ons,Offs,Ons and offs\n" + "".join(rows)).route)


def test_a_period_has_its_own_minutes(read):
    rows = "07:00-08:00,A,0,9,0\n,B,6,0,9\n08:00-09:00,A,0,9,0\n,B,2,0,9"
    periods = read(f"Period,{HEAD}{rows}", by_period=True).route.periods
    assert [period.travel for period in periods] == [1.5, 0.5]


def test_a_hidden_sheet_is_passed_over(book, tmp_path):
    book.copy_worksheet(book["May"]).sheet_state = "hidden"
    book.save(path := tmp_path / "stops.xlsx")
    check(fleetopt.import_route(path).route)


def test_formulas_of_which_only_some_were_saved_as_0(book, tmp_path):
    book["May"]["D6"] = "=1-1"
    book.save(tmp_path / "made.xlsx")
    with zipfile.ZipFile(tmp_path / "made.xlsx") as made, zipfile.ZipFile(tmp_path / "s.xlsx", "w") as saved:
        for name in made.namelist():
            first = re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", made.read(name), count=1)
            saved.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>16.5</v>", first))
    imported = fleetopt.import_route(tmp_path / "s.xlsx")
    check(imported.route)
    assert "Check the formulas" in said(imported)


def test_a_last_stop_whose_ons_happen_to_add_up_is_no_total(read):
    rows = "07:00,A,5\n07:00,B,5\n07:00,C,0\n07:30,A,10\n07:30,B,20"
    imported = read(f"Time,Stop,Ons\n{rows}", round_trip_minutes=20, start="7:00", end="8:00")
    assert ons(imported.route) == [15, 25, 0]
