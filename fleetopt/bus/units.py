"""Fleets and times as a planner says them."""


def fleet(buses: int) -> str:
    """As in "1 bus" and "7 buses"."""
    return "1 bus" if buses == 1 else f"{buses} buses"


def clock(minutes: float) -> str:
    """Minutes and seconds, as in "2 min 25 s"."""
    whole, seconds = divmod(round(60 * minutes), 60)
    return f"{whole} min {seconds} s" if whole and seconds else f"{whole} min" if whole else f"{seconds} s"
