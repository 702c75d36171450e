"""Every verdict of the ledger follows its findings, allows for their errors, and can go either way."""

import pytest

from fleetopt.study import ledger


def estimate(value, error, trials=4000):
    return {
        "value": value,
        "low": value - 2 * error,
        "high": value + 2 * error,
        "error": error,
        "trials": trials,
    }


def verdict(words, findings):
    given = {name: each if isinstance(each, dict) else {"value": each} for name, each in findings.items()}
    (said,) = (said for claim, _, said in ledger.verdicts(given) if words in claim.text)
    return said


def rows(key, *values, error=0.01):
    names = ["golden/bayesian", "gradient/bayesian", "golden/bisection", "gradient/bisection"]
    return {f"as run: {name} {key}": estimate(x, error) for name, x in zip(names, values, strict=True)}


def rejection(edge, beyond):
    rates = {"(5) rejects on the limit": edge, "(5) rejects two past the answer": beyond}
    return {"(5) alpha": 0.05} | {name: estimate(rate, 0.002) for name, rate in rates.items()}


def whole_test(at_the_answer):
    return rejection(0.04, 0.3) | {
        "(5) passes the answer": estimate(at_the_answer, 0.002),
        "(5) passes two past the answer": estimate(1, 0.002),
    }


def visits(share):
    return rows("many visits", 0, 0, 0, 0) | {
        "as run: golden/bayesian, p = 0.6 many visits": estimate(share, 0.002)
    }


def window(long, short):
    return {
        "window variance, long batches": estimate(long, 0.01),
        "window variance, short batches": estimate(short, 0.01),
    }


def gaps(printed, true):
    return {
        "gap to the printed path": estimate(printed, 0.001),
        "gap to the true path": estimate(true, 0.001),
    }


def variances(largest, smallest):
    return {"variance by the largest rule": largest, "variance by the smallest rule": smallest}


PCS = "as run: golden/bayesian PCS"
PUBLISHED = rows("MSE", 2.092, 1.855, 5.005, 9.886) | rows("PCS", 0.27, 0.298, 0.031, 0.194, error=0.005)


@pytest.mark.parametrize(
    ("words", "findings", "expected"),
    [
        ("golden/bayesian has PCS", {PCS: estimate(0.28, 0.007)}, ledger.REPRODUCED),
        ("golden/bayesian has PCS", {PCS: estimate(0.31, 0.007)}, ledger.DIFFERS),
        ("golden/bayesian has PCS", {PCS: estimate(0.27, 0.06, 60)}, ledger.UNDECIDED),
        ("golden/bayesian has PCS", {PCS: estimate(0.27, 0.007), "table1 limit": 3.1}, ledger.UNCHECKABLE),
        ("golden/bayesian has PCS", {}, ledger.NOT_RUN),
        ("golden/bayesian has MSE", rows("MSE", 1, 1, 1, 1, error=0), ledger.UNDECIDED),
        ("less CPU", rows("milliseconds", 23.7, 50, 23.6, 20, error=0.5), ledger.UNDECIDED),
        ("less CPU", rows("milliseconds", 30, 50, 20, 20, error=0.5), ledger.REPRODUCED),
        ("less CPU", rows("milliseconds", 10, 10, 20, 20, error=0.5), ledger.DIFFERS),
        ("performs better", PUBLISHED, ledger.REPRODUCED),
        ("outperforms golden", PUBLISHED, ledger.IN_PART),
        ("similar", PUBLISHED, ledger.REPRODUCED),
        ("similar", rows("MSE", 0.7, 0.01, 1, 1) | rows("PCS", 0.3, 0.99, 0, 0), ledger.DIFFERS),
        ("the order is", rows("observations", 2, 9, 1, 3), ledger.REPRODUCED),
        ("the order is", rows("observations", 3, 1, 9, 2), ledger.DIFFERS),
        ("reuses samples", rows("repeat cost", 0.2, 1, 1, 1), ledger.REPRODUCED),
        ("reuses samples", rows("repeat cost", 0.9, 1, 1, 1), ledger.DIFFERS),
        ("revisits", visits(0.01), ledger.REPRODUCED),
        ("revisits", visits(0), ledger.DIFFERS),
        ("rejects a feasible", rejection(0.04, 0.3), ledger.REPRODUCED),
        ("rejects a feasible", rejection(0.2, 0.6), ledger.DIFFERS),
        ("rejects a feasible", rejection(0, 0), ledger.UNDECIDED),  # a test that passes everything
        ("rejects a feasible", whole_test(1), ledger.REPRODUCED),
        ("rejects a feasible", whole_test(0.8), ledger.DIFFERS),
        ("Apart from that", window(1, 0.57), ledger.REPRODUCED),  # the paper assumes long batches
        ("Apart from that", window(0.8, 1), ledger.DIFFERS),
        ("differential equation", gaps(0.03, -0.002), ledger.DIFFERS),
        ("differential equation", gaps(0.002, -0.03), ledger.REPRODUCED),
        ("differential equation", gaps(0.003, 0.002), ledger.UNDECIDED),
        ("A moving u", {"bias order on the example": estimate(1.1, 0.02)}, ledger.REPRODUCED),
        ("A moving u", {"bias order on the example": estimate(0.5, 0.02)}, ledger.DIFFERS),
        ("A moving u", {"smallest step": 0.1}, ledger.UNDECIDED),
        ("speeds", {"ghost over compiled": 9.0, "ghost over compiled, crowded": 9.0}, ledger.UNCHECKABLE),
        ("is exact", {"worst difference from SimPy": 1.0}, ledger.UNCHECKABLE),
        ("derivative", {"pathwise slope": estimate(0.276, 0.001), "exact slope": 0.275}, ledger.REPRODUCED),
        ("derivative", {"pathwise slope": estimate(0.29, 0.001), "exact slope": 0.275}, ledger.DIFFERS),
        ("arg max", variances(0.09, 2), ledger.REPRODUCED),
        ("arg max", variances(2, 0.09), ledger.DIFFERS),
        ("The solution", {}, ledger.REPRODUCED),
    ],
)
def test_a_verdict_follows_its_findings(words, findings, expected):
    assert verdict(words, findings) == expected


def test_a_comparison_says_which_search_each_pair_of_values_shares():
    (text,) = (text for claim, text, _ in ledger.verdicts(PUBLISHED) if "performs better" in claim.text)
    assert "2.09 ± 0.01 against 5.00 ± 0.01 with golden search" in text
    assert "0.298 ± 0.005 against 0.194 ± 0.005 with gradient search" in text


def test_every_claim_states_its_test_and_the_tally_counts_them_all():
    assert all(claim.test for claim in ledger.CLAIMS)
    assert (
        ledger.tally({})
        == f"1 is reproduced, 2 cannot be checked and {len(ledger.CLAIMS) - 3} await a chapter that has not been run"
    )
