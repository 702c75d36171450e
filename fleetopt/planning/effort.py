"""What a route costs to simulate. It is counted, never timed, so that a seed gives one result on any machine.

The unit is one bus's visit to one stop.
"""

from fleetopt.bus.layout import Flows
from fleetopt.bus.route import Route
from fleetopt.bus.service import LOOPS

RIDERS_PER_VISIT = 10  # this many riders take about as long to simulate as one visit
SEARCH = 2_000_000_000  # a search without a budget: about two minutes of one core
RUN = 100  # for each loop asked of a single run; a route that costs more gets fewer loops
ROUNDS = 60  # the fewest loops of each bus in a run, so that its warm-up takes the fleet round several times


def of_loop(route: Route, buses: int) -> float:
    """The cost of one loop of one bus."""
    flows = Flows(route)
    headway = min(flows.natural_headway(buses), flows.full_headway)
    riders = headway * sum(stop.passengers_per_hour for stop in route.stops) / 60
    crowds = 4 * len(route.stops) ** 2  # the cost of splitting a crowd among the stops, whatever its size
    return len(route.stops) + min(riders / RIDERS_PER_VISIT, crowds)


def of_observation(route: Route, buses: int) -> float:
    """An observation of the ghost spans one loop, or those of a twentieth of the fleet."""
    return of_loop(route, buses) * max(1, buses / 20)


def affordable_loops(route: Route, buses: int, loops: int = LOOPS) -> int:
    """`loops`, cut for a costly route and raised for a large fleet."""
    return max(int(loops * min(1, RUN / of_loop(route, buses))), ROUNDS * buses, 100)
