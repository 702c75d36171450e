"""What the paper says and a computation can test, each claim judged from the findings of the chapters."""

from fleetopt.study.findings import Findings
from fleetopt.study.ledger.evidence import (
    DIFFERS,
    IN_PART,
    NOT_RUN,
    REPRODUCED,
    UNCHECKABLE,
    UNDECIDED,
    Claim,
    Found,
)
from fleetopt.study.ledger.experiment import COMPARISONS, ENTRIES, MSE_RESOLUTION, PCS_RESOLUTION
from fleetopt.study.ledger.theory import THEORY

__all__ = ["CLAIMS", "COMPARISONS", "ENTRIES", "THEORY", "Claim", "Found", "tally", "verdicts"]
__all__ += ["DIFFERS", "IN_PART", "NOT_RUN", "REPRODUCED", "UNCHECKABLE", "UNDECIDED"]
__all__ += ["MSE_RESOLUTION", "PCS_RESOLUTION"]

CLAIMS = (*THEORY, *ENTRIES, *COMPARISONS)
_COUNTED = {  # how a count of each verdict reads, for one claim and for several
    REPRODUCED: ("is reproduced", "are reproduced"),
    IN_PART: ("holds in part", "hold in part"),
    DIFFERS: ("differs", "differ"),
    UNDECIDED: ("needs more trials", "need more trials"),
    UNCHECKABLE: ("cannot be checked", "cannot be checked"),
    NOT_RUN: ("awaits a chapter that has not been run", "await a chapter that has not been run"),
}


def verdicts(findings: Findings, claims: tuple[Claim, ...] = CLAIMS) -> list[tuple[Claim, str, str]]:
    """Each claim, with our value and the verdict."""
    rows = []
    for claim in claims:
        try:
            rows.append((claim, *claim.judge(Found(findings))))
        except KeyError:
            rows.append((claim, "", NOT_RUN))
    return rows


def tally(findings: Findings, claims: tuple[Claim, ...] = CLAIMS) -> str:
    """The verdicts counted in words, such as "9 are reproduced and 1 differs"."""
    given = [verdict for _, _, verdict in verdicts(findings, claims)]
    *most, last = [f"{n} {words[n > 1]}" for each, words in _COUNTED.items() if (n := given.count(each))]
    return f"{', '.join(most)} and {last}" if most else last
