"""A folder of trials: `experiment.json` says what was run, and `trials.csv` gains a line per trial."""

from collections.abc import Iterable
from itertools import groupby
from typing import Any, NamedTuple

from fleetopt import atomic
from fleetopt.controls import Choices
from fleetopt.experiments.identity import Probe
from fleetopt.experiments.parallel import Row
from fleetopt.problem import Problem
from fleetopt.running import settings
from fleetopt.running.folder import Folder, csv_line
from fleetopt.running.folder import StoreError as StoreError

COLUMNS = ("trial", "b", "u", "certified", "observations", "cpu_seconds")


class Earlier(NamedTuple):
    """Stored trials that this version would not repeat, and the version that made them."""

    version: str
    trials: frozenset[int]


class Store(Folder):
    """The folder, and once `ask` is called, the experiment that is to go in it."""

    FORMAT, SUBJECT, UNIT = 1, "experiment", "trial"
    ROWS, COLUMNS = "trials.csv", COLUMNS

    def ask(self, problem: Problem, method: Any, terms: dict[str, Any], planned: bool) -> None:
        """Set the experiment. It is `planned` if its searches are fitted to a route."""
        self.problem, self.method, self.planned = problem, method, planned
        self.asked = settings.of_question(problem, method) | terms

    def difference(self, stored: dict[str, Any]) -> str | None:
        """Settings that an earlier version did not have are taken at the values that it implied."""
        problem, asked = dict(stored.get("problem", {})), self.asked
        if problem.pop("type", None):  # 0.1 described all models, and ours by a name or a route
            model, _ = problem.pop("simulate", None), problem.pop("gradient", None)
            problem = {"bounds": None, "cost": None} | problem
            problem |= {name: asked["problem"][name] for name in ("kind", "has_gradient")}
            if isinstance(model, dict) and "route" in model:
                problem["simulate"] = model
            name = f"fleetopt.{getattr(self.problem.simulate, '__name__', '')}"
            if str(model).startswith("fleetopt.") and model != name and not self.probes():
                return f"problem.simulate is {model} there"
        stored = settings.upgraded(stored, self.method) | {"problem": problem}
        stored.setdefault("tolerance", 0.0)
        return settings.first_difference(stored, asked)

    def probes(self) -> list[Probe]:
        """The stored probes; none in a folder that only 0.1 has written to."""
        try:
            return [Probe(**probe) for probe in (self.manifest() or {}).get("probes", [])]
        except TypeError:
            raise self.damaged() from None

    def earlier(self) -> Earlier | None:
        """The trials that are marked as drawn in another way."""
        if not (record := (self.manifest() or {}).get("earlier")):
            return None
        try:
            numbers = (number for first, last in record["trials"] for number in range(first, last + 1))
            return Earlier(record["fleetopt"], frozenset(numbers))
        except (LookupError, TypeError, ValueError):
            raise self.damaged() from None

    def begin_trials(self, sitting: dict[str, Any], probes: list[Probe], earlier: Earlier | None) -> None:
        """Record a sitting, the probes if there are none yet, and which trials it would not repeat."""
        record = (
            {"earlier": {"fleetopt": earlier.version, "trials": _spans(earlier.trials)}} if earlier else {}
        )
        self.begin(
            sitting | {"planned": self.planned}, {"probes": [each._asdict() for each in probes]}, **record
        )

    def rows(self, problem: Problem | None = None) -> dict[int, Row]:
        """The trials by number. Given their problem, each u is one of its `Choices` itself."""
        choices = settings.choices(problem) if problem and isinstance(problem.control, Choices) else None

        def parse(cells: list[str]) -> Row:
            trial, b, u, certified, observations, seconds = cells
            return {
                "trial": int(trial),
                "b": int(b) if b else None,
                "u": choices[settings.key(settings.value_of(u))] if choices and b else settings.value_of(u),
                "certified": {"true": True, "false": False}[certified.lower()],
                "observations": int(observations),
                "cpu_seconds": float(seconds),
            }

        return {row["trial"]: row for row in self.lines(parse)}

    def rewrite(self, rows: dict[int, Row]) -> None:
        """Write the rows in order, unless the file already has exactly them."""
        text = "".join(map(csv_line, [COLUMNS, *(cells(rows[number]) for number in sorted(rows))]))
        if not self.rows_path.exists() or self.rows_path.read_bytes() != text.encode():
            atomic.write_text(self.rows_path, text)


def cells(row: Row) -> list[Any]:
    """A trial as a line of the file."""
    return [settings.cell(row[name]) if name == "u" else row[name] for name in COLUMNS]


def _spans(numbers: Iterable[int]) -> list[list[int]]:
    """The first and last of each unbroken stretch."""
    stretches = groupby(enumerate(sorted(numbers)), key=lambda pair: pair[1] - pair[0])
    return [[pairs[0][1], pairs[-1][1]] for pairs in (list(group) for _, group in stretches)]
