"""A folder of trials: `experiment.json` says what was run, and `trials.csv` gains a line per trial."""

from typing import Any

from fleetopt import atomic
from fleetopt.experiments.parallel import Row
from fleetopt.running import settings
from fleetopt.running.folder import Folder, csv_line

COLUMNS = ("trial", "b", "u", "certified", "observations", "cpu_seconds")


class Store(Folder):
    """The trials' rows. `continuing` sees to the rest of the manifest."""

    SUBJECT, UNIT, ROWS, HEADER = "experiment", "trial", "trials.csv", csv_line(COLUMNS)

    def rows(self, choices: Any = None) -> dict[int, Row]:
        """The trials by number. Given their problem's `settings.choices`, each u is one of those itself."""

        def parse(trial: str, b: str, u: str, certified: str, observations: str, seconds: str) -> Row:
            control = settings.value_of(u)
            return {
                "trial": int(trial),
                "b": int(b) if b else None,
                "u": choices[settings.key(control)] if choices and b else control,
                "certified": {"true": True, "false": False}[certified.lower()],
                "observations": int(observations),
                "cpu_seconds": float(seconds),
            }

        return {row["trial"]: row for row in self.lines(parse)}

    def sort(self, rows: dict[int, Row]) -> None:
        """Write all the rows, in order."""
        atomic.write_text(self.rows_path, self.HEADER + "".join(line(rows[k]) for k in sorted(rows)))


def line(row: Row) -> str:
    """A trial as the file has it."""
    return csv_line([settings.cell(row[name]) if name == "u" else row[name] for name in COLUMNS])
