"""A day in periods, what-ifs, and what a planner is told of them."""

import base64
import csv
import errno
import json
import os
import re
from dataclasses import replace

import pytest

import fleetopt
from fleetopt.bus.files import example_text
from fleetopt.cli import main, whatif
from fleetopt.planning import advice, effort, guidance, solving
from fleetopt.planning.plan import shown_to_work
from fleetopt.result import Bound

# Nobody takes time at the door, so b buses can keep even gaps of loop / b, and need loop / b ≤ wait / 0.95.
DAY = """\
# Counted on Tuesday 10 March.

[route]
return_minutes = 10
[service]
max_wait_minutes = 8
on_time = 0.95
[bus]
capacity = 1000  # ASSUMED: ample
boarding_seconds = 0
alighting_seconds = 0
[timetable]
buses = 5
headway_minutes = 6
[[stops]]
name = "A"
travel_minutes = 10
passengers_per_hour = 60
destinations = { B = 1 }
[[stops]]
name = "B"
travel_minutes = 10
[[periods]]
name = "=SUM(A1), <b>early</b>"
from = "06:00"
to = "08:00"
[[periods]]
from = "08:00"
to = "10:30"
travel = 1.5
passengers_per_hour = { A = 120 }
[[periods]]
from = "11:00"
to = "13:00"
demand = 0
[[periods]]
from = "13:00"
to = "15:00"
max_wait_minutes = 11
[[periods]]
from = "23:00"
to = "25:00"
max_wait_minutes = 16
buses = 2
"""
FLEETS = [4, 6, 0, 3, 2]
JARGON = r"G\(u|(?i:checkpoint|observations|\bbuy\b)|\d\.\d+ minutes"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("day") / "day.toml"
    path.write_text(DAY)
    return path


@pytest.fixture(scope="module")
def day(path):
    return fleetopt.solve_route(fleetopt.load_route(path), rng=0, jobs=1)


def test_each_period_gets_its_known_fleet(day):
    assert [part.buses for part in day.periods] == FLEETS
    assert (day.buses, day.certified, day.bus_hours, day.today_bus_hours) == (6, True, 33, 46.5)
    assert str(day).startswith("Run 6 buses in service at the peak (08:00 to 10:30)")
    assert not re.search(JARGON, str(day))


def test_bus_hours_are_compared_only_where_todays_are_known(day):
    first, *others = day.periods
    partly = replace(day, periods=(replace(first, route=first.route.replace(timetable=None)), *others))
    assert partly.today_bus_hours is None
    assert "where they take 36.5 against this plan's 25." in str(partly)


def test_the_periods_share_the_chance_of_error(day):
    assert sum(1 - part.plan.result.confidence for part in day.periods if part.plan) == pytest.approx(0.05)


def test_the_answer_does_not_depend_on_the_cores(day):
    assert fleetopt.solve_route(day.route, rng=0, jobs=2) == day


def test_a_period_in_doubt_gets_its_safe_fleet_and_starts_from_its_neighbour(day, monkeypatch):
    starts = []

    def solve(problem, method, **terms):
        starts.append(method.first_b)
        bounds = (Bound(9, 5.0, 0.0, -1, 0.04, 1), Bound(12, 5.0, 0.0, -1, 0.01, 1))
        found = day.periods[0].plan.result
        return replace(found, b=8, certified=False, status="budget", bounds=bounds)

    monkeypatch.setattr(solving, "solve", solve)
    monkeypatch.setattr(guidance, "first_fleet", lambda route: 1)
    route = day.route.replace(buses=(1, 20))
    plan = fleetopt.solve_route(route, rng=0, jobs=1)
    assert starts == [1, 1, 9, 9]
    assert (plan.buses, plan.certified, plan.periods[0].status) == (9, False, "safe")
    assert plan.periods[0].plan.longest_headway_minutes == 5
    assert 'marked "safe" (06:00 to 10:30, 13:00 to 15:00 and 23:00 to 25:00) was too close' in str(plan)


def test_a_day_that_is_cut_short_keeps_what_it_has(day):
    def press(result):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        fleetopt.solve_route(day.route, rng=0, jobs=1, callback=press)
    so_far = caught.value.result
    assert [part.buses for part in so_far.periods] == [4, None, 0, None, None]
    assert (so_far.buses, so_far.bus_hours) == (None, None)
    assert str(so_far).startswith("The search ended before")


def test_a_fault_in_one_period_names_it(day):
    periods = [{"from": "6:00", "to": "7:00", "demand": 0}, {"from": "7:00", "to": "8:00", "on_time": 0.99}]
    with pytest.raises(ValueError, match=r"(?s)must be under 0.01.*In the period 07:00 to 08:00"):
        fleetopt.solve_route(day.route.replace(periods=periods), tolerance=0.02, jobs=1)


def test_the_roundest_headway_shown_to_work_is_offered(day):
    def offered(*seconds):
        bounds = tuple(Bound(4, each / 60, each / 1e5, -1, 0.05, 1) for each in seconds)
        return 60 * shown_to_work(replace(day.periods[0].plan.result, bounds=bounds))[0].u

    assert [offered(236, 240, 270), offered(236, 255, 270), offered(236, 232)] == pytest.approx(
        [240, 270, 232]
    )


def test_the_solvers_result_offers_the_plans_headway(day, monkeypatch):
    bounds = (Bound(4, 4.0, 0.01, -1, 0.04, 1), Bound(4, 4.9, 0.02, -1, 0.04, 1))
    found = replace(day.periods[0].plan.result, u=4.9, feasible_controls=(4.9, 4.9), bounds=bounds)
    monkeypatch.setattr(solving, "solve", lambda *_, **terms: found)
    plan = fleetopt.solve_route(day.periods[0].route, rng=0)
    assert (plan.headway_minutes, plan.longest_headway_minutes) == (4, 4.9)
    assert (plan.result.u, plan.result.feasible_controls) == (4, (4, 4))
    assert "at u = 4," in plan.result.message


def test_the_command_writes_json_a_table_and_a_report(path, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(effort, "RUN", 0.1)  # short runs will do
    table, report = tmp_path / "plan.csv", tmp_path / "plan.html"
    flags = ["--json", "--jobs", "1", "--demand", "2", "--csv", str(table), "--report", str(report)]
    assert main(["solve", str(path), *flags]) == 0
    found, rows = json.loads(capsys.readouterr().out), list(csv.DictReader(table.read_text().splitlines()))
    assert (found["buses"], found["certified"], found["bus_hours"]) == (6, True, 33)
    assert [each["buses"] for each in found["periods"]] == [int(row["buses"]) for row in rows] == FLEETS
    assert {"from", "to", "headway_minutes", "certified", "late_share"} <= found["periods"][2].keys()
    assert [float(row["passengers_per_hour"]) for row in rows] == [120, 240, 0, 120, 120]
    assert (rows[0]["name"], rows[4]["to"]) == ("'=SUM(A1), <b>early</b>", "25:00")
    page = report.read_text(encoding="utf-8")
    images = [base64.b64decode(data).decode() for data in re.findall('base64,([^"]+)"', page)]
    assert "Buses in service" in images[0]
    page = re.sub('base64,[^"]+', "", page)
    assert not re.search(f"{JARGON}|<b>", " ".join([page, *re.findall(">([^<]+)</text>", "".join(images))]))
    assert re.search(r"Places on a bus.*1000.*<mark>assumed</mark> ample", page)
    assert re.search(r'(?s)Tuesday 10 March.*"answer">Run 6 buses in service[^<]*Spares.*2 times the', page)


def test_a_failed_write_names_its_file_and_keeps_the_old_one(tmp_path, capsys, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (table := tmp_path / "plan.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    assert main(["solve", "three-lots", "--budget", "5000", "--csv", str(table)]) == 1
    assert f"{table}: No space left" in capsys.readouterr().err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_simulate_runs_todays_service_or_the_fleet_given(path, capsys):
    def late(*flags):
        assert main(["simulate", str(path), "--loops", "3000", "--json", *flags]) == 0
        return json.loads(capsys.readouterr().out)

    today = late()
    # Gaps of 6, 6, 6, 6 and 21 minutes in the second period, and of 6 and 24 in the last.
    shares = [0, 13 / 45, None, 0, 8 / 30]
    assert [each["late_share"] for each in today["periods"]] == pytest.approx(shares, abs=0.002)
    assert today["late_share"] == pytest.approx((300 * shares[1] + 120 * shares[4]) / 660, abs=0.002)
    assert late("--buses", "9")["late_share"] == 0


def test_short_periods_are_pointed_out(day):
    assert advice.for_day(day.route) == []
    (warning,) = advice.for_day(day.route.replace(periods=[{"from": "7:00", "to": "7:30"}]))
    assert "short beside a loop of about 30 min (07:00 to 07:30)" in warning


@pytest.mark.parametrize(
    ("edits", "cure"),
    [
        ({"terminal = true": ""}, "set terminal = true there."),
        ({"terminal = true": "hold = true"}, "in place of hold."),
        (
            {"layover_minutes = 3": "", "[route]": "[route]\nlayover_minutes = 3"},
            "first, move layover_minutes",
        ),
        ({"terminal = true": "", "layover_minutes = 3": ""}, "set terminal = true there."),
    ],
)
def test_a_bus_that_rests_with_its_riders_is_pointed_out(tmp_path, capsys, edits, cure):
    text = example_text("car-park")
    for old, new in edits.items():
        text = text.replace(old, new)
    (tmp_path / "r.toml").write_text(text)
    assert (
        main(["simulate", str(tmp_path / "r.toml"), "--buses", "7", "--headway", "4", "--loops", "100"]) == 0
    )
    assert re.search(f"held at Car park with most of their riders.*{cure}", capsys.readouterr().out)


@pytest.mark.parametrize("name", ["car-park", "three-lots", "five-lots"])
def test_a_sound_route_gets_no_such_warning(name):
    assert advice.terminals(fleetopt.load_route(name)) == []


def test_smaller_buses_can_need_a_smaller_fleet_and_the_reason_is_given():
    route = fleetopt.load_route("car-park")
    large, small = (fleetopt.solve_route(each, rng=0) for each in (route, whatif.changed(route, None, 20)[0]))
    assert (large.buses, small.buses, large.certified, small.certified) == (7, 6, True, True)
    (why,) = whatif.size_sentences(small, 43, 0)
    assert "6 buses can keep the promise if each holds 20, and not if each holds 43" in why
    assert whatif.size_sentences(large, 20, 0) == [why]
    assert whatif.size_sentences(large, 60, 0) == []
    assert not re.search(JARGON, str(large))


@pytest.mark.parametrize("name", ["three-lots", "car-park", "two-ends"])
def test_a_small_budget_is_not_taken_for_too_few_buses(name):
    told = str(fleetopt.solve_route(fleetopt.load_route(name), budget=5000, rng=0))
    assert not re.search(f"No fleet|larger fleets|{JARGON}", told)
    assert "used up its budget" in told


def test_a_bad_flag_is_not_taken_for_a_period_without_a_fleet(tmp_path, capsys):
    periods = '[[periods]]\nfrom = "6:00"\nto = "7:00"\n[[periods]]\nfrom = "7:00"\nto = "8:00"\nbuses = 7\n'
    (path := tmp_path / "day.toml").write_text(example_text("three-lots") + periods)
    assert main(["simulate", str(path), "--headway", "6", "--loops", "1"]) == 2
    assert "loops must" in capsys.readouterr().err
