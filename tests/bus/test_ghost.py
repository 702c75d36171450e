import copy
import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fleetopt
from fleetopt import Stop, simulate_route
from fleetopt.bus.ghost import Ghost
from fleetopt.bus.service import journeys, trajectories
from fleetopt.experiments.trials import repeat
from fleetopt.study import benchmarks, bus_checks, chengdu, compiled_passengers, event_list, passengers
from fleetopt.study.published import REFERENCE, Reference

TWO_ENDS = (
    Reference("two-ends", 8, 8, 0.0639, 0.0001, 3.587, 58.41),
    Reference("two-ends", 9, 6, 0.1061, 0.0002, 3.695, 56.21),
    Reference("two-ends", 9, 0, 0.8160, 0.0001, 25.64, 62.08),
)


@given(st.integers(1, 6), st.floats(0, 25), st.floats(1, 12))
def test_the_closed_form_is_met(buses, headway, max_wait):
    service = simulate_route(bus_checks.frictionless(40, max_wait), buses, headway, loops=1200, rng=0)
    assert service.late_share == pytest.approx(
        bus_checks.frictionless_late_share(40, max_wait, buses, headway)
    )
    assert service.mean_loop_minutes == pytest.approx(40)


@pytest.mark.parametrize(
    "row", REFERENCE + TWO_ENDS, ids=lambda row: f"{row.route}-{row.buses}-{row.headway}"
)
def test_the_reference_table_is_met(row):
    trial = partial(
        bus_checks.interval_trial, fleetopt.load_route(row.route), row.buses, row.headway, 100_000
    )
    runs = repeat(trial, 10, seed=0, jobs=1)
    error = stats.sem(runs["late"])
    assert abs(runs["late"].mean() - row.late_share) < 4 * np.hypot(error, row.error)
    widen = np.hypot(1, row.error / error)  # the table gives no error for these, and two decimals
    assert abs(runs["loop"].mean() - row.mean_loop) < 4 * widen * stats.sem(runs["loop"]) + 0.005
    if row.mean_wait is None:
        assert runs["wait"].isna().all()
    else:
        assert abs(runs["wait"].mean() - row.mean_wait) < 4 * widen * stats.sem(runs["wait"]) + 0.005


@pytest.mark.parametrize(
    ("buses", "headway", "late", "error", "wait"),
    [
        (7, 4.5, 0.0262, 1e-4, 1.791),
        (6, 5.3, 0.0687, 2e-4, 2.116),
        (8, 3, 0.411, 5e-4, 6.329),
        (9, 6, 0.1111, 1e-4, 2.285),
    ],
)
def test_the_reference_values_with_a_terminal_are_met(buses, headway, late, error, wait):
    trial = partial(bus_checks.interval_trial, fleetopt.load_route("car-park"), buses, headway, 100_000)
    runs = repeat(trial, 10, seed=0, jobs=1)
    ours = stats.sem(runs["late"])
    assert abs(runs["late"].mean() - late) < 4 * np.hypot(ours, error)
    assert abs(runs["wait"].mean() - wait) < 4 * np.hypot(1, error / ours) * stats.sem(runs["wait"]) + 0.0005


def test_the_ghost_runs_alike_without_the_compiler():
    program = "from fleetopt import simulate_route, load_route\n"
    program += "print(simulate_route(load_route('car-park'), 7, 4.5, loops=300, rng=0).late_share)"
    plain = subprocess.check_output(
        [sys.executable, "-W", "error", "-c", program], env=os.environ | {"NUMBA_DISABLE_JIT": "1"}
    )
    compiled = simulate_route(fleetopt.load_route("car-park"), 7, 4.5, loops=300, rng=0)
    assert float(plain) == pytest.approx(compiled.late_share)


def test_simpy_agrees_on_random_routes():
    runs = repeat(partial(bus_checks.against_simpy, 3000), 14, seed=0, jobs=1)
    assert (runs[list(bus_checks.rules_used(fleetopt.load_route("two-ends")))].sum() >= 2).all()
    assert runs["terminal"].sum() <= 12
    assert (runs["full"] > 0.1).sum() >= 8
    for column in ("late", "wait", "loop"):
        assert runs[column].notna().all()
        assert runs[column].abs().max() < stats.t.ppf(1 - 1e-4, 19)
        assert abs(runs[column].mean()) < 4 * 1.06 / np.sqrt(len(runs))


def differences(route, buses, headway, loops, rng):
    """Between the ghost and the event list, in standard errors."""
    ghost, events = (
        repeat(partial(trial, route, buses, headway, loops), 12, int(rng.integers(2**32)), jobs=1)
        for trial in (bus_checks.interval_trial, event_list.trial)
    )
    return [stats.ttest_ind(ghost[key], events[key]).statistic for key in ("late", "wait", "loop")]


def test_the_event_list_agrees_on_random_routes():
    rng = np.random.default_rng(0)
    found = np.array([differences(*bus_checks.random_service(rng), 5000, rng) for _ in range(25)])
    assert np.abs(found).max() < stats.t.ppf(1 - 1e-5, 22)
    assert np.abs(found.mean(axis=0)).max() < 4 * 1.05 / np.sqrt(len(found))


def two_ends(**changes):
    return fleetopt.load_route("two-ends").replace(**changes)


@pytest.mark.parametrize(
    ("route", "buses", "headway", "loops"),
    [
        (bus_checks.long_line(), 40, 2.5, 10_000),
        (two_ends(loop_sd_minutes=60, capacity=400), 5, 0, 10_000),
        (two_ends(boarding_seconds=0, alighting_seconds=0), 8, 7, 10_000),
        (two_ends(overtaking=False), 9, 7, 10_000),
        (bus_checks.scaled(two_ends(), demand=40, seats=22), 9, 7, 2000),
    ],
    ids=["long", "buses lap each other", "instant doors", "held in order", "crowds"],
)
def test_the_event_list_agrees_at_the_extremes(route, buses, headway, loops):
    assert np.abs(differences(route, buses, headway, loops, np.random.default_rng(0))).max() < 4.5


def test_the_event_list_counts_the_stranded(three_lots):
    runs = repeat(partial(event_list.trial, three_lots, 7, 8, 20_000), 10, seed=0, jobs=1)
    assert abs(runs["late"].mean() - REFERENCE[4].late_share) < 4 * stats.sem(runs["late"])


def test_the_timed_simulators_run_the_same_model():
    loops = dict.fromkeys(benchmarks.COMPILED, 100_000)
    timed = benchmarks.simulators(two_ends(), 8, 8, loops, seed=0)
    errors = np.sqrt(timed["variance"] / (benchmarks.ROUNDS * 100_000) + TWO_ENDS[0].error ** 2)
    assert ((timed["late"] - TWO_ENDS[0].late_share).abs() < 4 * errors).all()


def test_the_compiled_passengers_agree():
    route, buses, headway = bus_checks.random_service(np.random.default_rng(4))
    shares = compiled_passengers.late_shares(route, buses, headway, 5000, 21, 0)[1:]
    ghost = simulate_route(route, buses, headway, loops=2_000_000, rng=0)
    assert abs(shares.mean() - ghost.late_share) < 4 * stats.sem(shares)


@pytest.mark.parametrize("row", [REFERENCE[1], REFERENCE[3], TWO_ENDS[1]], ids=["fast", "slow", "every rule"])
def test_intervals_cover_the_truth(row):
    trial = partial(bus_checks.interval_trial, fleetopt.load_route(row.route), row.buses, row.headway, 20_000)
    runs = repeat(trial, 200, 0, jobs=1)
    assert bus_checks.coverage(runs, row.late_share).value >= 0.9
    assert (runs["high"] - runs["low"]).mean() < 8 * runs["late"].std()


@pytest.mark.parametrize(
    ("name", "buses", "headway"),
    [("three-lots", 7, 3), ("three-lots", 7, 8), ("three-lots", 45, 0), ("two-ends", 9, 6)],
)
def test_observations_average_to_the_late_share(name, buses, headway):
    route = fleetopt.load_route(name)
    model, rng = Ghost(route), np.random.default_rng(0)
    means = (
        model.advance(model.start(buses, rng), headway, buses, 210_000, rng)[0]
        .reshape(21, -1)
        .mean(axis=1)[1:]
    )
    service = simulate_route(route, buses, headway, loops=1_000_000, rng=1)
    assert abs(means.mean() - service.late_share) < 4.5 * stats.sem(means)


def test_a_run_resumes_exactly_from_its_state(three_lots):
    model, rng = Ghost(three_lots), np.random.default_rng(0)
    state = model.start(7, rng)
    twin, twin_rng = copy.deepcopy((state, rng))
    parts = [model.advance(state, 7.0, 7, n, rng)[0] for n in (1, 30, 469)]
    assert np.concatenate(parts) == pytest.approx(model.advance(twin, 7.0, 7, 500, twin_rng)[0])


def test_a_stop_that_full_buses_pass_is_late_and_overloaded(three_lots):
    stops = [
        Stop(name="First", travel_minutes=2, passengers_per_hour=900, destinations={"End": 1}),
        Stop(name="Passed", travel_minutes=2, passengers_per_hour=10, destinations={"End": 1}),
        Stop(name="End", travel_minutes=2, passengers_per_hour=50, destinations={"First": 1}),
    ]
    route = three_lots.replace(stops=stops)
    service = simulate_route(route, 4, 5, loops=20_000, rng=0)
    assert [stop.overloaded for stop in service.stops] == [True, True, False]
    assert service.stops[1].late_share == pytest.approx(1)
    assert service.mean_wait_minutes is None
    counted = passengers.simulate(route, 4, 5, 1000, 0).late_share
    assert abs(counted.mean() - service.late_share) < 4 * stats.sem(counted)


@pytest.mark.parametrize(("headway", "overloaded"), [(7.45, False), (7.5, True), (7.55, True)])
def test_overload_begins_where_seats_meet_demand(three_lots, headway, overloaded):
    assert simulate_route(three_lots, 7, headway, rng=0).overloaded == overloaded


def test_memory_does_not_grow_under_overload(three_lots):
    simulate_route(three_lots, 7, 8, loops=100)
    short, long = (
        benchmarks.peak_bytes(simulate_route, three_lots, 7, 8, loops=n) for n in (10_000, 1_000_000)
    )
    assert long < 1.5 * short


@given(st.integers(0, 10_000))
def test_buses_keep_their_order_and_their_headway(seed):
    route, buses, headway = bus_checks.random_service(np.random.default_rng(seed))
    times = trajectories(route.replace(overtaking=False, layover_minutes=0), buses, headway, 30, seed)
    assert (np.diff(times, axis=1) >= 0).all()
    assert (np.diff(times[:, 2:-1:2], axis=0) >= 0).all()
    terminals = [2 * s + 2 for s, stop in enumerate(route.stops) if stop.terminal]
    assert (np.diff(times[:, terminals], axis=0) >= headway - 1e-9).all()
    earliest = np.maximum(times[:-buses, -1], times[buses - 1 : -1, 0] + headway * (not terminals))
    assert times[buses:, 0] == pytest.approx(earliest)


@given(st.integers(0, 10_000))
def test_buses_that_pass_are_served_in_order_of_arrival(seed):
    route, buses, headway = bus_checks.random_service(np.random.default_rng(seed))
    times, bus = journeys(route.replace(overtaking=True), buses, headway, 60, seed)
    assert (np.diff(times, axis=1) >= 0).all()
    assert (np.diff(times[:, 0]) >= headway * Ghost(route).layout.dispatch - 1e-9).all()
    for s, stop in enumerate(route.stops):
        arrived, left = times[np.lexsort(times[:, [2 * s + 2, 2 * s + 1]].T), 2 * s + 1 : 2 * s + 3].T
        assert (np.diff(left) >= stop.min_dwell_minutes - 1e-9).all()
        assert (left - arrived >= stop.layover_minutes + stop.min_dwell_minutes - 1e-9).all()
    for own in (times[bus == number] for number in range(buses)):
        assert (own[1:, 0] >= own[:-1, -1] + route.layover_minutes - 1e-9).all()


def test_waits_follow_from_observed_headways(tmp_path):
    files = {
        "links": "mean_seconds,sd_seconds\n36.8,6\n96.8,0\n6.8,0",
        "stops": "seq,passengers_per_minute\n1,3\n2,0",
        "trips": "dispatch_gap_seconds,trip_seconds\n120,240\n480,360",
        "headways": "seq,headway_seconds\n1,120\n1,480\n1,\n2,60",
    }
    with pytest.raises(ValueError, match=r"links\.csv must be a CSV file with mean_seconds"):
        chengdu.read(tmp_path)
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    tables = chengdu.read(tmp_path)
    assert chengdu.observed(tables) == pytest.approx((5, (2**2 + 8**2) / 20, 3 / 10))
    assert [stop.travel_minutes for stop in chengdu.route(tables).stops] == pytest.approx([1, 2])


@pytest.mark.skipif(not os.environ.get(chengdu.VARIABLE), reason="needs the Chengdu data")
def test_chengdu_is_as_the_book_says():
    tables = chengdu.read()
    service = simulate_route(chengdu.route(tables), 40, 2.845, loops=1_000_000, rng=0)
    low, high = service.late_share_interval
    assert abs(service.late_share - 0.1318) < 4 * np.hypot(
        (high - low) / 4, 0.0002
    )  # a separate simulation's
    page = (ROOT / "book/reference/chengdu.md").read_text(encoding="utf-8")
    assert set(chengdu.comparison(tables)) <= set(page.splitlines())
