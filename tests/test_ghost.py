import copy
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fleetopt
from fleetopt import Stop, simulate_route
from fleetopt.bus.ghost import Ghost
from fleetopt.bus.service import trajectories
from fleetopt.experiments.trials import repeat
from fleetopt.study import benchmarks, bus_checks, compiled_passengers, passengers
from fleetopt.study.published import REFERENCE


@given(st.integers(1, 6), st.floats(0, 25), st.floats(1, 12))
def test_the_closed_form_is_met(buses, headway, max_wait):
    service = simulate_route(bus_checks.frictionless(40, max_wait), buses, headway, loops=1200, rng=0)
    assert service.late_share == pytest.approx(
        bus_checks.frictionless_late_share(40, max_wait, buses, headway)
    )
    assert service.mean_loop_minutes == pytest.approx(40)


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: f"{row.route}-{row.buses}-{row.headway}")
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


def test_simpy_agrees_on_random_routes():
    runs = repeat(partial(bus_checks.against_simpy, 4000), 12, seed=0, jobs=1)
    assert (runs["full"] > 0.1).sum() >= 8
    for column in ("late", "wait", "loop"):
        assert runs[column].notna().all()
        assert runs[column].abs().max() < stats.t.ppf(1 - 1e-4, 19)
        assert abs(runs[column].mean()) < 4 * 1.06 / np.sqrt(len(runs))


def test_the_compiled_passengers_agree():
    route, buses, headway = bus_checks.random_service(np.random.default_rng(4))
    shares = compiled_passengers.late_shares(route, buses, headway, 5000, 21, 0)[1:]
    ghost = simulate_route(route, buses, headway, loops=2_000_000, rng=0)
    assert abs(shares.mean() - ghost.late_share) < 4 * stats.sem(shares)


@pytest.mark.parametrize("row", [REFERENCE[1], REFERENCE[3]], ids=["fast", "slow"])
def test_intervals_cover_the_truth(three_lots, row):
    runs = repeat(
        partial(bus_checks.interval_trial, three_lots, row.buses, row.headway, 20_000), 200, 0, jobs=1
    )
    assert bus_checks.coverage(runs, row.late_share).value >= 0.9
    assert (runs["high"] - runs["low"]).mean() < 8 * runs["late"].std()


@pytest.mark.parametrize(("buses", "headway"), [(7, 3), (7, 8), (45, 0)])
def test_observations_average_to_the_late_share(three_lots, buses, headway):
    model, rng = Ghost(three_lots), np.random.default_rng(0)
    means = (
        model.advance(model.start(buses, rng), headway, buses, 210_000, rng)[0]
        .reshape(21, -1)
        .mean(axis=1)[1:]
    )
    service = simulate_route(three_lots, buses, headway, loops=1_000_000, rng=1)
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
    times = trajectories(route, buses, headway, 30, seed)
    assert (np.diff(times, axis=1) >= 0).all()
    assert (np.diff(times[:, 2:-1:2], axis=0) >= 0).all()
    earliest = np.maximum(times[:-buses, -1], times[buses - 1 : -1, 0] + headway)
    assert times[buses:, 0] == pytest.approx(earliest)
