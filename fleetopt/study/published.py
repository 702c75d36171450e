"""Figures from elsewhere, to compare with. Nothing here is a result of this package."""

from typing import NamedTuple

# Table 1 of Vázquez-Abad and Fenn (2016): MSE, PCS and CPU (in no stated unit) over 4,000 trials.
TABLE_1_TRIALS = 4000
TABLE_1 = {
    "golden/bayesian": {"MSE": 2.092, "PCS": 0.270, "CPU": 0.172},
    "gradient/bayesian": {"MSE": 1.855, "PCS": 0.298, "CPU": 1.04},
    "golden/bisection": {"MSE": 5.005, "PCS": 0.031, "CPU": 0.043},
    "gradient/bisection": {"MSE": 9.886, "PCS": 0.194, "CPU": 0.334},
}
ANSWER, CONTROL, REVISITS = 76, 0.37, 80  # section 4 of the same paper

# Fenn (2014), on the five-lots route. The two late shares are read off its plot.
FENN = {"buses": 15, "headway": 6.5, "stable above": 7, "late at u = 0": 0.29, "late at b = 20": 0.08}


class Reference(NamedTuple):
    """A value from a separate passenger-by-passenger simulation of the bus rules, with its standard error."""

    route: str
    buses: int
    headway: float
    late_share: float
    error: float
    mean_wait: float | None
    mean_loop: float


REFERENCE = (
    Reference("three-lots", 7, 3, 0.0906, 0.0002, 3.716, 42.81),
    Reference("three-lots", 7, 5, 0.0532, 0.0001, 2.926, 41.39),
    Reference("three-lots", 7, 7, 0.0241, 0.0001, 2.364, 40.70),
    Reference("three-lots", 6, 7, 0.0554, 0.0003, 3.38, 41.02),
    Reference("three-lots", 7, 8, 0.5762, 0.0001, None, 41.69),  # no error is given: one in the last digit
    Reference("five-lots", 9, 0, 0.2588, 0.0007, 6.45, 84.83),
    Reference("five-lots", 15, 6.5, 0.1374, 0.0003, 3.77, 83.15),
    Reference("five-lots", 20, 4.75, 0.1163, 0.0002, 3.39, 82.46),
)
