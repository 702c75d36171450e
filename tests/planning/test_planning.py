"""The search fitted to a route, and its answer in a planner's words."""

import json
import os
import pickle
import re
from dataclasses import replace

import numpy as np
import pytest

import fleetopt
from fleetopt import plots
from fleetopt.bus.files import example_text
from fleetopt.bus.ghost import Ghost
from fleetopt.bus.layout import Flows
from fleetopt.bus.service import journeys
from fleetopt.cli import main
from fleetopt.planning import effort, guidance, solving, wording
from fleetopt.running.settings import describe
from fleetopt.study import bus_checks, chengdu

# With even gaps of u over 4 minutes, the late share is 1 - 4 / u. So 8 buses are needed, and u ≤ 4 / 0.95.
EVEN = bus_checks.frictionless(30, 4)


@pytest.mark.parametrize(
    ("minutes", "text"),
    [
        (145 / 60, "2 min 25 s"),
        (7, "7 min"),
        (0.75, "45 s"),
        (2.999, "3 min"),
    ],
)
def test_a_headway_is_given_in_minutes_and_seconds(minutes, text):
    assert wording.clock(minutes) == text


@pytest.mark.parametrize("seed", range(25))
def test_the_guesses_and_the_grid_keep_to_the_ranges(seed):
    rng = np.random.default_rng(seed)
    route = bus_checks.random_service(rng)[0].replace(max_wait_minutes=rng.choice([0, 1, 5, 40]))
    flows, buses = Flows(route), guidance.first_fleet(route)
    (low, high), points = guidance.headway_grid(route)
    step = (high - low) / (points - 1)
    assert 1 <= buses <= flows.bus_range()[1]
    assert 0 <= guidance.first_headway(flows, buses) <= flows.headway_range()[1]
    assert 100 <= points <= 601
    assert low == 0
    assert flows.headway_range()[1] - 1.001 * step < high < flows.full_headway
    assert high < 100 / 60 or 60 * step == pytest.approx(round(60 * step))
    assert guidance.headway_grid(route.replace(headway_minutes=(1.01, 2.5)))[0] == (1.01, 2.5)


def test_the_grid_resolves_what_one_bus_changes_on_a_long_line():
    route = bus_checks.long_line(35)
    (low, high), points = guidance.headway_grid(route)
    one_bus = Flows(route).natural_headway(40) - Flows(route).natural_headway(41)
    assert (high - low) / (points - 1) < one_bus / 2


@pytest.mark.parametrize("guess", [1, 8, 30])
def test_a_wrong_guess_leaves_the_answer(monkeypatch, guess):
    monkeypatch.setattr(guidance, "first_fleet", lambda route: guess)
    monkeypatch.setattr(guidance, "first_headway", lambda flows, buses: 30 / guess / 8)
    plan = fleetopt.solve_route(EVEN, rng=0)
    assert (plan.buses, plan.certified, plan.result.guarantee) == (8, True, "approximate")
    assert plan.headway_minutes <= plan.longest_headway_minutes <= 4 / 0.95
    assert "The guarantee is approximate" in str(plan)


def test_a_plan_pickles_and_given_settings_are_kept():
    plan = fleetopt.solve_route(EVEN, fleetopt.Certified(grid=41), rng=0)
    assert plan.result.resolution == pytest.approx(Flows(EVEN).headway_range()[1] / 40)
    assert pickle.loads(pickle.dumps(plan)) == plan


@pytest.mark.parametrize("guess", [20, 99])
def test_the_patience_is_counted_in_work_and_repeats(monkeypatch, guess):
    # At a headway of 5, every fleet from 99 up leaves a fifth late: a tie that no search can end.
    route = bus_checks.frictionless(495, 4).replace(on_time=0.8, headway_minutes=(5, 5), buses=(20, 100))
    work, advance = [], Ghost.advance

    def counted(self, state, u, b, n, rng):
        work.append(n * b / 20 * len(route.stops))
        observations, state = advance(self, state, u, b, n, rng)
        return observations + rng.normal(0, 0.01, n), state

    monkeypatch.setattr(Ghost, "advance", counted)
    monkeypatch.setattr(effort, "SEARCH", 10_000_000)
    monkeypatch.setattr(guidance, "first_fleet", lambda route: guess)
    plan = fleetopt.solve_route(route, rng=0)
    assert not plan.certified
    assert plan.result.open_range[0] > 90
    assert effort.SEARCH / 2 < sum(work) < 1.2 * effort.SEARCH
    assert fleetopt.solve_route(route, rng=0) == plan


def test_a_search_that_runs_out_is_narrowed_around_the_truth_at_the_confidence_asked():
    # The late share is at best 1 - 4 b / 210, which is over 0.1 up to 47 buses.
    route = bus_checks.frictionless(210, 4).replace(buses=(1, 100), headway_minutes=(3.2, 5.2), on_time=0.9)
    result = fleetopt.solve_route(route.replace(travel_cv=0.01), budget=1_500_000, rng=0).result
    first, last = result.open_range
    assert result.confidence == 0.95
    assert 30 < first <= result.b <= last < 80
    assert last >= 48


def test_trials_on_a_route_run_the_search_that_solve_does(tmp_path, monkeypatch):
    asked = []

    def spy(real):
        def call(problem, method, *more, **terms):
            asked.append(problem[1:] if isinstance(problem, tuple) else (problem, method))
            return real(problem, method, *more, **terms)

        return call

    monkeypatch.setattr(solving, "solve", spy(solving.solve))
    monkeypatch.setattr(fleetopt, "run_trials", spy(fleetopt.run_trials), raising=False)
    assert main(["solve", "two-ends", "--budget", "5000"]) == 0
    assert (
        main(
            ["trials", "two-ends", "--budget", "5000", "--trials", "1", "--jobs", "1", "--out", str(tmp_path)]
        )
        == 0
    )
    sizing, trying = ((p.control, p.warm_up, p.cost, describe(method)) for p, method in asked)
    assert sizing == trying


def test_a_tolerance_ends_a_tie_and_is_stated(tmp_path, capsys):
    # Seven and more buses leave about 2.3% late at best, so this promise is very hard to call.
    (tmp_path / "r.toml").write_text(example_text("three-lots").replace("0.95", "0.977"))
    assert main(["solve", str(tmp_path / "r.toml"), "--tolerance", "0.5%", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["certified"], found["tolerance"], found["guarantee"]) == (True, 0.005, "approximate")
    assert found["service"]["late_share_interval"][0] < 0.028
    assert "to within 0.5 percentage points" in found["message"]
    assert re.search(
        r"at most 2.8% are late, and that \d+ buses would leave over 1.8% late", found["message"]
    )


def test_a_fleet_that_beats_all_larger_ones_is_reported(three_lots):
    # Without holding, 7 buses leave 11.5% late, and every larger fleet over 12.5%.
    route = three_lots.replace(on_time=0.88, headway_minutes=(0, 0))
    plan = fleetopt.solve_route(route, rng=0)
    assert plan.buses == 7
    assert "7 buses in service, with no holding" in str(plan)
    assert re.search("a bus more (can|may) do harm", str(plan))
    assert not re.search(r"\bb\b|seek", str(plan))


def test_the_answer_is_set_beside_the_timetable():
    plan = fleetopt.solve_route(EVEN.replace(timetable={"buses": 6, "headway_minutes": 4.5}), rng=0)
    late = bus_checks.frictionless_late_share(30, 4, 6, 4.5)
    assert plan.today.late_share == pytest.approx(late, abs=1e-3)
    assert "has 6 buses and a headway of 4 min 30 s. The answer is 2 buses more." in str(plan)
    assert "the promise is broken" in str(plan)
    assert "a bus only every 5 min" in str(plan)
    implied = EVEN.replace(timetable={"round_trip_minutes": 31, "headway_minutes": 5})
    assert (
        replace(plan, route=implied, today=None).beside_today()[0].endswith("which takes at least 7 buses.")
    )
    assert replace(plan, route=EVEN.replace(timetable={}), today=None).beside_today() == []


@pytest.mark.parametrize(("headway", "told"), [(2, True), (4, False)])
def test_a_headway_that_the_fleet_cannot_keep_up_is_pointed_out(headway, told):
    route = EVEN.replace(headway_minutes=(headway, headway), buses=(10, 10), max_wait_minutes=30)
    assert ("Buses will leave every 3 min " in str(fleetopt.solve_route(route, rng=0))) == told


def test_simulate_runs_the_timetable_and_reads_minutes_and_seconds(tmp_path, capsys):
    path = tmp_path / "r.toml"
    path.write_text(example_text("three-lots") + "\n[timetable]\nbuses = 7\nheadway_minutes = 6\n")
    for flags, expected in [([], (7, 6)), (["--headway", "5:30"], (7, 5.5)), (["--buses", "9"], (9, 6))]:
        assert main(["simulate", str(path), "--loops", "1000", "--json", *flags]) == 0
        found = json.loads(capsys.readouterr().out)
        assert (found["buses"], found["headway_minutes"]) == expected


def test_the_report_stays_short_at_sixty_stops(tmp_path, monkeypatch):
    route = bus_checks.long_line(60).replace(max_wait_minutes=20, headway_minutes=(4, 4), buses=(50, 50))
    route = route.replace(timetable={"buses": 45, "headway_minutes": 4.25})
    plan = fleetopt.solve_route(route, budget=5000, rng=0)
    monkeypatch.setattr(effort, "RUN", 1)  # short runs will do
    fleetopt.write_report(plan, tmp_path / "r.html")
    page = re.sub('base64,[^"]+', "", (tmp_path / "r.html").read_text(encoding="utf-8"))
    assert "<td>4 min 15 s</td>" in page
    assert "and 56 more" in page
    assert re.search(r"Of the 59 stops where people board, \w+ (is|are) above the limit. The worst", page)
    assert len(re.findall("<tr>", re.sub("(?s)<details>.*?</details>", "", page))) < 25
    diagram = plots.time_distance(route, 50, {4: journeys(route, 50, 4, 20, 0)[0]})
    diagram.draw_without_rendering()
    boxes = [label.get_window_extent() for label in diagram.axes[0].get_yticklabels()]
    assert len(boxes) > 8
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert plots.service_by_stop(route, plan.service).get_figheight() < 6


def test_each_stop_has_its_named_bars(three_lots):
    service = fleetopt.simulate_route(three_lots, 6, 6, loops=1000, rng=0)
    late, load = plots.service_by_stop(three_lots, service).axes
    names = [label.get_text() for label in late.get_yticklabels()]
    drawn = [(name, *(axes.patches[s].get_width() for axes in (late, load))) for s, name in enumerate(names)]
    assert drawn == [(stop.name, stop.late_share or 0, stop.mean_load) for stop in service.stops]


def test_two_ends_needs_eight_buses_and_the_longest_headway_is_offered():
    route = fleetopt.load_route("two-ends")
    plan = fleetopt.solve_route(route, rng=0)
    assert (plan.buses, plan.certified) == (8, True)
    assert "leaving the start of the loop and East at least" in str(plan)
    longest = plan.longest_headway_minutes
    assert plan.headway_minutes <= longest
    for headway, verdict in [(longest, "kept"), (1.05 * longest, "broken")]:
        assert wording.verdict(route, fleetopt.simulate_route(route, 8, headway, rng=1)) == verdict


@pytest.mark.skipif(chengdu.VARIABLE not in os.environ, reason="needs the real transit data")
def test_chengdu_needs_forty_buses():
    route = chengdu.route(chengdu.read())
    plan = fleetopt.solve_route(route, rng=0)
    assert (plan.buses, plan.certified) == (40, True)
