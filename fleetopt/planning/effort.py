"""What a route costs to simulate. It is counted, never timed, so that a seed gives one result on any machine.

The unit is one bus's visit to one stop.
"""

from fleetopt.bus.layout import Flows
from fleetopt.bus.route import Route, hourly_passengers
from fleetopt.bus.service import LOOPS, Service, simulate_route
from fleetopt.problem import Seed

RIDERS_PER_VISIT = 10  # this many riders take about as long to simulate as one visit
SEARCH = 2_000_000_000  # a search without a budget: about two minutes of one core
RUN = 100  # for each loop asked of a single run; a route that costs more gets fewer loops
ROUNDS = 60  # the fewest loops of each bus in a run, so that its warm-up takes the fleet round several times


def of_loop(route: Route, buses: int) -> float:
    """The cost of one loop of one bus."""
    flows, stops = Flows(route), len(route.stops)
    riders = min(flows.natural_headway(buses), flows.full_headway) * hourly_passengers(route) / 60
    crowds = 4 * stops**2  # the cost of splitting a crowd among the stops, whatever its size
    return stops + min(riders / RIDERS_PER_VISIT, crowds)


def affordable_run(route: Route, buses: int, headway: float, rng: Seed, loops: int = LOOPS) -> Service:
    """A run of `loops` loops, or of fewer on a costly route, or of more for a large fleet."""
    loops = max(int(loops * min(1, RUN / of_loop(route, buses))), ROUNDS * buses, 100)
    return simulate_route(route, buses, headway, loops=loops, rng=rng)
