import re
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetopt import Route, RouteError, Stop, load_route, route_problem, simulate_route
from fleetopt.bus.files import MAX_BYTES, example_text
from fleetopt.bus.layout import Flows, layout
from fleetopt.bus.route import definition, empty_loop_minutes

CLEAN = example_text("three-lots").replace("Arrivals", "Arrivée")


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("routes") / "route.toml"

    def load(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_route(path)

    return load


SAVED = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no-break spaces": CLEAN.replace(" = ", "\u00a0= "),
    "key case": CLEAN.replace("capacity", "Capacity").replace("[service]", "[SERVICE]"),
    "one header in another case": CLEAN.replace('[[stops]]\nname = "Lot 2"', '[[Stops]]\nName = "Lot 2"'),
    "destination case": CLEAN.replace('"Lot 1" = 2', '" LOT  1" = 2'),
    "stray spaces": CLEAN.replace('name = "Lot 1"', '  name = " Lot 1 "  '),
    "quoted number": CLEAN.replace("= 30", '= "30"'),
    **{f"on_time {value}": CLEAN.replace("0.95", value) for value in ("95", "95.0", '"95%"', '" 95 % "')},
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them_read_alike(load, form):
    assert load(SAVED[form]) == load(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("capacity", "capacty", "[bus]: unknown key 'capacty'; did you mean 'capacity'?"),
        ("[service]", "[services]", "did you mean 'service'?"),
        (
            "travel_minutes = 2",
            "travel_mins = 2",
            "stop 1 ('Arrivée'): unknown key 'travel_mins'; did you mean",
        ),
        (
            '"Lot 2" = 1',
            '"Lot2" = 1',
            "stop 1 ('Arrivée'), destinations: unknown stop 'Lot2'; did you mean 'Lot 2'?",
        ),
        (
            '"Lot 2" = 1',
            '"arrivée" = 1',
            "stop 1 ('Arrivée'), destinations: a ride cannot end at its own stop",
        ),
        ('"Lot 2" = 1', '"lot 1" = 1', "'lot 1' is named twice"),
        (
            '"Lot 2" = 1',
            '"Lot 2" = -1',
            "stop 1 ('Arrivée'), destinations, Lot 2: must be greater than or equal to 0",
        ),
        ('name = "Lot 2"', 'name = "LOT 1"', "stop 3 ('LOT 1'): it is a duplicate: stop 2"),
        ("= 240", "= -240", "stop 1 ('Arrivée'), passengers_per_hour: must be greater"),
        ("= 240", "= nan", "passengers_per_hour: must be a finite number"),
        ("= 30", "= 30.5", "[bus] capacity: must be a valid integer"),
        ("= 30", "= true", "[bus] capacity: must be a number"),
        ("capacity = 30", "", "[bus] capacity: is missing"),
        ("[bus]", "", "[service]: capacity belongs under [bus]"),
        ("0.95", "1", "[service] on_time: must be a share"),
        ("0.95", "nan", "[service] on_time: must be a share"),
        ("0.95", "0,95", "line 9, 'on_time = 0,95': it has a decimal comma"),
        ("0.95", '"0,95"', "decimal comma"),
        ("0.95", "95%", "a percentage needs quotes"),
        ('"Lot 1" = 2,', '"Lot 1" = 2,5,', "decimal comma"),
        ('name = "Lot 2"', "name = “Lot 2”", "curly quotes"),
        ('name = "Lot 2"', 'name = "Lot 2”', "curly quotes"),
        ('"Lot 1" = 2,', '"Lot 1” = 2,', "curly quotes"),
        ('name = "Lot 2"', 'name = "Lot “2”" = 3', "not valid TOML"),
        ("[bus]", "[search]\nheadway_minutes = [0, 7,5]\n[bus]", "decimal comma"),
        (
            "[bus]",
            "[search]\nbuses = [9, 3]\n[bus]",
            "[search] buses: must be [low, high], but [9, 3] is reversed",
        ),
        ("[bus]", "[search]\nbuses = [1, 99999]\n[bus]", "less than or equal to 10000"),
        ('destinations = { "Departures" = 1 }', "", "stop 2 ('Lot 1'): passengers arrive here"),
        ('name = "Lot 2"', 'name = "Lot\\u001b[2J"', "control characters"),
        ("[service]", "travel_cv = 0.2\nloop_sd_minutes = 3\n[service]", "both set the spread"),
        ("[service]", "loop_sd_minutes = 201\n[service]", "driving time, which is 20 minutes"),
        ("[service]", "layover_minutes = -1\n[service]", "[route] layover_minutes: must be greater"),
        ("[service]", "overtaking = True\n[service]", "write true or false, in small letters"),
        ("[service]", "hold = true\n[service]", "[route]: hold belongs to a stop"),
        ("[service]", "round_trip_minutes = 9\n[service]", "belongs under [timetable]"),
        ("= 240", "= 240\nhold = 1", "stop 1 ('Arrivée'), hold: must be true or false, not 1"),
        ("= 240", "= 240\novertaking = true", "stop 1: overtaking belongs under [route]"),
        ("= 240", "= 240\ntravel_sd_minutes = 30", "stop 1 ('Arrivée'): travel_sd_minutes is 30"),
        ("[bus]", "[timetable]\ncapacity = 3\n[bus]", "[timetable]: capacity belongs under [bus]"),
        ("[bus]", "[timetable]\nbuses = [3, 9]\n[bus]", "[timetable] buses: must be a valid integer"),
        ("[bus]", "[timetable]\nheadway_minutes = 0\n[bus]", "[timetable] headway_minutes: must be greater"),
        ("[bus]", "[timetable]\nheadway = 5\n[bus]", "[timetable]: unknown key 'headway'; did you mean"),
    ],
)
def test_a_fault_is_named_with_its_place(load, old, new, words):
    with pytest.raises(RouteError, match=f"route.toml: .*{re.escape(words)}"):
        load(CLEAN.replace(old, new))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (re.sub(r"passengers_per_hour = \d+", "", CLEAN), "no passengers"),
        (re.sub(r"(travel|return)_minutes = \d+", r"\1_minutes = 0", CLEAN), "loop must take"),
        (
            CLEAN + "".join(f'[[stops]]\nname = "{n}"\ntravel_minutes = 1\n' for n in range(200)),
            "2 to 200 stops",
        ),
        ("#" * (MAX_BYTES + 1), "over the limit"),
        ("", "holds no route"),
        ("a = " + "[" * 5000, "nested too deeply"),
        (b"PK\x03\x04\x00\x00\x81", "not text"),
    ],
    ids=lambda value: value[:16] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_useless_file_is_refused(load, content, words):
    with pytest.raises(RouteError, match=words):
        load(content)


@given(st.integers(0, len(CLEAN)), st.integers(0, 12), st.text('[]{}=",.\n0-x', max_size=4))
def test_any_slip_gives_a_route_or_one_line_of_error(load, start, length, typed):
    try:
        outcome = load(CLEAN[:start] + typed + CLEAN[start + length :])
    except RouteError as error:
        outcome = str(error)
    assert isinstance(outcome, Route) or "\n" not in outcome


def test_a_route_built_in_code_is_checked_too(three_lots):
    with pytest.raises(ValueError, match="did you mean 'travel_minutes'"):
        Stop(name="A", travel_minute=1)
    with pytest.raises(ValueError, match="capacity"):
        three_lots.replace(capacity=0)
    with pytest.raises(ValueError, match=r"stops.0.destinations\s.*unknown stop 'Lot 2'"):
        three_lots.replace(stops=three_lots.stops[:2])
    assert Route(**three_lots.model_dump()) == three_lots


def test_search_ranges_come_from_the_file_or_the_route(three_lots):
    given_ranges = route_problem(load_route("five-lots"))
    assert (given_ranges.resources, given_ranges.control, given_ranges.limit) == ((8, 20), (0, 10), 0.1)
    derived = route_problem(three_lots)
    assert derived.control == pytest.approx(
        (0, 0.99 * 30 / 4), abs=0.01
    )  # 4 passengers a minute fill 30 seats
    assert derived.resources[0] == 1 < 14 < derived.resources[1]


def test_a_timetable_stands_beside_the_search_and_changes_nothing(load):
    route = load(CLEAN + "[search]\nbuses = [2, 9]\n[Timetable]\nBuses = 6\nheadway_minutes = 7.5\n")
    assert (route.buses, route.timetable.buses, route.timetable.headway_minutes) == ((2, 9), 6, 7.5)
    assert route.timetable.round_trip_minutes is None
    bare = route.replace(timetable=None)
    assert definition(route) == definition(bare)
    assert simulate_route(route, 7, 5, loops=1000, rng=0) == simulate_route(bare, 7, 5, loops=1000, rng=0)
    assert Route(**route.model_dump()) == route


def test_a_route_is_recorded_by_the_rules_that_it_uses(three_lots):
    recorded = definition(three_lots)
    assert set(recorded) == {
        "name", "return_minutes", "travel_cv", "max_wait_minutes", "on_time", "capacity", "boarding_seconds",
        "alighting_seconds", "stops", "buses", "headway_minutes",
    }  # fmt: skip
    assert set(recorded["stops"][0]) == {
        "name", "travel_minutes", "min_dwell_minutes", "passengers_per_hour", "destinations",
    }  # fmt: skip
    assert Route(**definition(load_route("two-ends"))) == load_route("two-ends")


def test_the_legs_share_the_variance_of_the_loop():
    route = load_route("two-ends")  # 44 minutes of driving, with a standard deviation of 3
    assert layout(route).spread[:3] ** 2 == pytest.approx([9 * 0.5 / 44, 9 * 7 / 44, 2.5**2])
    shared = route.replace(stops=[stop.replace(travel_sd_minutes=None) for stop in route.stops])
    assert (layout(shared).spread ** 2).sum() == pytest.approx(9)
    fixed = route.replace(stops=[stop.replace(travel_sd_minutes=0) for stop in route.stops])
    assert not layout(fixed).spread[:-1].any()


def test_the_flows_count_layovers():
    route = load_route("two-ends").replace(loop_sd_minutes=0, overtaking=False)
    route = route.replace(stops=[stop.replace(travel_sd_minutes=0, hold=False) for stop in route.stops])
    flows = Flows(route)
    assert (empty_loop_minutes(route), flows.empty_cycle) == (47, 51)
    held, alone = (simulate_route(route, b, u, loops=20_000, rng=0) for b, u in [(9, 8), (1, 0)])
    assert flows.buses_for(8) == pytest.approx((held.mean_loop_minutes + 4) / 8, rel=0.005)
    assert alone.overloaded
    assert flows.natural_headway(1) == pytest.approx(alone.mean_loop_minutes + 4, rel=0.05)


DAY = (
    CLEAN
    + """
[[periods]]
from = "06:00"
to = "09:30"
demand = 1.5
travel = 2
buses = 9

[[periods]]
name = "Night"
from = "22:00"
to = "25:00"
max_wait_minutes = 20
passengers_per_hour = { "Lot 1" = 5 }
"""
)


def test_a_period_changes_what_it_names_and_nothing_else(load):
    day = load(DAY.replace("[service]", "loop_sd_minutes = 1\n[timetable]\nheadway_minutes = 6\n[service]"))
    morning, night = map(day.during, day.periods)
    assert [period.span for period in day.periods] == [(6, 9.5), (22, 25)]
    assert [stop.passengers_per_hour for stop in morning.stops] == [360, 90, 90, 90, 0]
    assert [stop.passengers_per_hour for stop in night.stops] == [240, 5, 60, 60, 0]
    assert layout(morning).travel == pytest.approx(2 * layout(night).travel)
    assert layout(morning).spread == pytest.approx(2 * layout(night).spread)
    assert (morning.max_wait_minutes, night.max_wait_minutes) == (10, 20)
    assert (morning.timetable.buses, night.timetable.buses, night.timetable.headway_minutes) == (9, None, 6)
    assert Route(**day.model_dump()) == day
    assert Route(**morning.model_dump()) == morning


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"06:00"', '" 6:00"'),
        ('"06:00"', "06:00:00"),
        ('{ "Lot 1" = 5 }', '{ "lot  1" = 5 }'),
        ('[[periods]]\nname = "Night"\nfrom', '[[Periods]]\nname = "Night"\nFrom'),
        ("demand = 1.5", "demand = 1.5  # ASSUMED"),
    ],
)
def test_periods_as_people_write_them_read_alike(load, old, new):
    assert load(DAY.replace(old, new)) == load(DAY)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ('"22:00"', '"09:00"', "[[periods]]", "period 2 ('Night'): it overlaps the period above it"),
        ('"22:00"\nto = "25:00"', '"01:00"\nto = "02:00"', "[[periods]]", "it comes before the period"),
        ('"25:00"', '"01:00"', "[[periods]]", "as 25:00"),
        ('"25:00"', "2500", "to = 2500", "to: must be hours and minutes"),
        ('"25:00"', '"24:60"', 'to = "24:60"', "to: must be hours and minutes"),
        ('"Lot 1" = 5', '"Lot1" = 5', "passengers_per_hour", "unknown stop 'Lot1'; did you mean 'Lot 1'"),
        ('"Lot 1" = 5', '"Departures" = 5', "passengers_per_hour", "needs destinations"),
        ('"Lot 1" = 5', '"Lot 1" = -5', "passengers_per_hour", "Lot 1: must be greater"),
        ("= 20", "= 20\ndemand = 2", "[[periods]]", "keep one"),
        ("= 1.5", "= 1e9", "demand = 1e9", "period 1 ('06:00'), demand: it gives a stop over"),
        ("travel = 2", "travel = 1e9", "travel = 1e9", "travel: a loop's driving must take"),
        ("= 240", "= 240\nhold = true\nterminal = true", "[[stops]]", "leave out hold"),
    ],
)
def test_a_fault_in_a_day_is_named_with_its_line(load, old, new, line, words):
    text = DAY.replace(old, new)
    with pytest.raises(RouteError, match=re.escape(words)) as caught:
        load(text)
    number = int(re.search(r"route.toml: line (\d+), ", str(caught.value))[1])
    assert text.split("\n")[number - 1].startswith(line)
    assert 0 <= text[: text.index(new)].count("\n") + 2 - number <= 6


def test_a_day_has_at_most_96_periods(load):
    times = [f"{quarter // 4}:{15 * (quarter % 4):02}" for quarter in range(98)]
    tables = [f'[[periods]]\nfrom = "{start}"\nto = "{end}"\n' for start, end in pairwise(times)]
    full = CLEAN + "".join(tables[:96])
    assert len(load(full).periods) == 96
    with pytest.raises(RouteError, match=f"line {len(full.splitlines()) + 1}, period 97.*at most 96"):
        load(full + tables[96])


def test_assumed_marks_are_kept_until_the_value_is_replaced(load):
    text = CLEAN.replace("= 30", "= 30  # ASSUMED: today's bus's size").replace("= 240", "= 240 #ASSUMED")
    route = load(text.replace('name = "Airport', 'name = "# ASSUMED Airport'))
    assert route._comments.assumed == {
        ("capacity",): "today's bus's size",
        ("stops", 0, "passengers_per_hour"): "",
    }
    assert list(route.replace(capacity=9)._comments.assumed) == [("stops", 0, "passengers_per_hour")]
