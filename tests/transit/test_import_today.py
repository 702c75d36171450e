"""Today's headway and buses, which are checked before they are quoted."""

import pytest
from small_feed import both_ways, load, said, tables, trips, write

import fleetopt

MORNING = range(360, 600, 10)


@pytest.fixture
def read(tmp_path):
    return lambda runs, changes=(), **given: load(
        write(tmp_path, tables(runs, **dict(changes))), **{"end": "08:00"} | given
    )


def test_a_short_turn_is_timed_where_it_joins(read):
    """Full trips pass C at :10, :30 and :50, and short ones leave it at :01, :21 and :41."""
    imported = read(
        both_ways(range(420, 480, 20), "ABCDE") + trips("CDE", [0, 5, 10], range(421, 480, 20), 0)
    )
    assert (imported.route.timetable.headway_minutes, imported.route.max_wait_minutes) == (10, 10)


def test_uneven_gaps_give_their_mean(read):
    imported = read(both_ways([start + late for start in range(360, 600, 30) for late in (0, 3, 6)]))
    assert imported.route.timetable.headway_minutes == 10
    assert "uneven gaps, from 3 to 24 minutes" in said(imported)


def test_a_break_in_the_service_gives_no_headway(read):
    route = read(both_ways([420, 424, 428, 432, 436, 590]), end="10:00").route
    assert (route.timetable.headway_minutes, route.max_wait_minutes) == (None, 10)


def test_trips_listed_twice_run_once(read):
    imported = read(both_ways(MORNING) + [(f"copy{run[0]}", *run[1:]) for run in both_ways(MORNING)])
    assert imported.route.timetable.buses == 4
    assert "48 trips" in said(imported)


def test_only_the_buses_that_go_the_same_way_round_count(read):
    assert read(both_ways(MORNING, "ABCDEA")).route.timetable.buses == 3


def test_buses_away_on_another_route_do_not_count(read):
    """Three buses each spend 20 minutes on the loop and then 10 on route 8."""
    loop = trips("ABCA", [0, 5, 10, 20], MORNING, blocks="xyz" * 8)
    away = trips("ADEA", [0, 3, 6, 10], range(380, 620, 10), route="r2", blocks="xyz" * 8)
    assert (read(loop + away).route.timetable.buses, read(loop).route.timetable.buses) == (2, 3)


def test_a_fleet_that_cannot_keep_the_headway_is_left_out_with_its_promise(read):
    """One direction runs every 2 minutes, and the other twice an hour."""
    runs = trips("ABCD", [0, 5, 10, 15], range(360, 600, 2), 0) + trips(
        "DCBA", [0, 5, 10, 15], range(360, 600, 30), 1
    )
    imported = read(runs)
    assert (imported.route.timetable.buses, imported.route.max_wait_minutes) == (None, 10)
    assert "no saving is claimed" in said(imported)
    assert read(runs, buses=15).route.timetable.buses == 15


def test_a_headway_that_the_fleet_is_far_from_keeping_is_left_out(read):
    route = read(both_ways([420, 421])).route
    assert (route.timetable.headway_minutes, route.timetable.buses, route.max_wait_minutes) == (
        None,
        None,
        10,
    )


def test_one_line_under_two_ids_with_a_one_way_street(read):
    runs = trips("ABCD", [0, 5, 10, 15], MORNING, 0) + trips("EBCA", [0, 5, 10, 15], MORNING, 1)
    runs[-1] = (runs[-1][0], "r2", *runs[-1][2:])
    routes = {"routes": ["route_id,route_short_name", "r1,7", "r2,7"]}
    with pytest.raises(fleetopt.RouteError, match="once for each id"):
        read(runs, routes)
    assert read(runs, routes, route=["r2", "r1"]).route.timetable.round_trip_minutes == 30


def test_a_feed_with_no_times_is_sent_to_a_sheet(read):
    with pytest.raises(fleetopt.RouteError, match=r"same time at every stop.*sheet.*--round-trip-minutes"):
        read(trips("ABCD", [0] * 4, [0]))


def test_a_change_of_the_clocks_is_pointed_out(read):
    agency = {"agency": ["agency_timezone", "Europe/Berlin"]}
    runs = both_ways(MORNING, service="sun")
    assert "clocks change" in said(read(runs, agency, date="2026-03-29"))
    assert "clocks change" not in said(read(runs, agency, date="2026-03-22"))


@pytest.mark.parametrize("blocks", [None, "xyz" * 8, "pqr" * 8])
def test_copies_of_trips_leave_the_blocks_whole(blocks, read):
    runs, copies = (trips("ABCA", [0, 5, 10, 20], MORNING, blocks=own) for own in ("xyz" * 8, blocks))
    copies = [(f"{'0Z'[k % 2]}{run[0]}", "r1", "yule", *run[3:]) for k, run in enumerate(copies)]
    calendar = [*tables()["calendar"].splitlines(), "yule,1,1,1,1,1,0,0,20260101,20260630"]
    assert read(runs + copies, {"calendar": calendar}).route.timetable.buses == 3
