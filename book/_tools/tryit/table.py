"""The reader's own Table 1: repeated trials on the paper's problem, reported as they finish."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from fleetopt import Result, checks, paper_problem, solve
from fleetopt.solver import PAPER_METHODS
from fleetopt.study import published, script

from . import intervals
from .form import Form

Trial = Callable[[str, np.random.Generator], Result | script.Trial]

LIMITS = (2.25, 3.5)  # within these the answer lies inside the range of b that every method searches
MAX_TRIALS, MAX_BATCH = 100_000, 100_000  # as the page's fields say; either takes hours in a browser
SPREAD = 4  # the bars show answers up to this far from the true one, the last bar holding all further out
RULES = ("run", "recommended")
RISE = 0.01  # of the paper's risk with each unit of b


def fill(form: Form) -> Iterator[None]:
    """Repeat methods with the random numbers that `run_trials` gives each trial."""
    limit = checks.real("limit", form.number("limit"), *LIMITS)
    trials = checks.whole("trials", form.number("trials"), 1, MAX_TRIALS)
    seed, method = form.seed("seed"), form.fields["method"]
    checks.one_of("method", method, ["all", "certified", *PAPER_METHODS])
    names = list(published.TABLE_1) if method == "all" else [method]
    trial, about = _trial(form, limit)
    answer = int((limit - form.fields["least"]) // RISE)  # for scoring only: no method sees it
    form.send(about=f"{about} With the limit at {limit:g}, the true answer is b = {answer}. Seed {seed}.")

    misses: dict[str, list[int]] = {name: [] for name in names}
    observations, total = dict.fromkeys(names, 0), trials * len(names)
    for number in range(trials):
        for name in names:
            found = trial(name, np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,))))
            misses[name].append((found.b or 0) - answer)  # "no b is feasible" counts as 0, as in `summarise`
            observations[name] += found.observations
            done = sum(map(len, misses.values()))
            if form.due() or done == total:
                rows = [
                    _row(each, misses[each], observations[each], answer) for each in names if misses[each]
                ]
                status = f"{done:,} of {total:,} trials in {form.seconds():.1f} seconds."
                caption = _caption([len(each) for each in misses.values() if each], trials)
                form.send(rows=rows, caption=caption, share=done / total, status=status)
                yield


def _trial(form: Form, limit: float) -> tuple[Trial, str]:
    """The function that runs one trial, and its settings in words. An empty field keeps the rules' own value."""
    given, problem = form.fields, paper_problem(limit=limit)
    checks.one_of("rules", given["rules"], RULES)
    alpha = checks.between("α", form.number("alpha"), 0, 0.5) if given["alpha"] else None
    size = checks.whole("batch size", form.number("batch"), 1, MAX_BATCH) if given["batch"] else None
    if given["method"] == "certified":
        confidence = 1 - (alpha or 0.05)
        about = f"The certified method at confidence {confidence:g}. It has its own rules and batch sizes."
        return lambda name, rng: solve(problem, confidence=confidence, rng=rng), about

    if given["rules"] == "run":
        rules = script.Settings()
        if size:
            rules = rules._replace(golden_batch=size, gradient_batch=size, slope_batch=size)
        if alpha:
            rules = rules._replace(level=1 - alpha, error=alpha)
        about = (
            f"The rules as run. Golden search has batches of {rules.golden_batch:,}, with α = {1 - rules.level:g} "
            f"under Bayesian search and {rules.error:g} under bisection. Gradient search has batches of "
            f"{rules.gradient_batch:,}."
        )
        return lambda name, rng: script.trial(name, rng, rules, limit), about

    methods = {
        name: replace(
            method,
            inner=replace(method.inner, batch_size=size or method.inner.batch_size),
            alpha=alpha or method.alpha,
        )
        for name, method in PAPER_METHODS.items()
    }
    one = methods["golden/bayesian"]
    about = f"The rules as we recommend, with α = {one.alpha:g} and batches of {one.inner.batch_size:,}."
    return lambda name, rng: solve(problem, methods[name], rng=rng), about


def _caption(counts: list[int], trials: int) -> str:
    """What the table rests on, which it goes on saying if the run is stopped."""
    span = " or ".join(f"{count:,}" for count in sorted(set(counts)))
    each = " of each method" if len(counts) > 1 else ""
    asked = f", of the {trials:,} that you asked for" if min(counts) < trials else ""
    return f"From {span} {'trial' if span == '1' else 'trials'}{each}{asked}."


def _figure(value: float, interval: tuple[float, float] | None, digits: int) -> str:
    ends = "\u00a0to ".join(f"{end:.{digits}f}" for end in interval or ())
    return f"{value:.{digits}f}" + (f"\n({ends})" if ends else "")


def _row(name: str, misses: list[int], observations: int, answer: int) -> dict[str, object]:
    """One method's line of the table, with intervals, and the bars of its answers."""
    n, hits = len(misses), misses.count(0)
    mse = _figure(np.square(misses, dtype=float).mean(), intervals.mean_square(misses), 2)
    pcs = _figure(hits / n, intervals.share(hits, n), 3)
    theirs = [
        f"{published.TABLE_1[name][key]:.3f}" if name in published.TABLE_1 else "" for key in ("MSE", "PCS")
    ]
    near = np.clip(misses, -SPREAD, SPREAD)
    bars = [
        {
            "label": f"{({-SPREAD: '≤', SPREAD: '≥'}).get(miss, '')}{answer + miss}",
            "count": int(np.count_nonzero(near == miss)),
            "right": miss == 0,
        }
        for miss in range(-min(SPREAD, answer), SPREAD + 1)
    ]
    return {"cells": [name, mse, theirs[0], pcs, theirs[1], f"{observations / n:,.0f}"], "bars": bars}
