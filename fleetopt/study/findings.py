"""Read back the results that executed chapters have recorded."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

Findings = dict[str, dict[str, Any]]


def findings_in(notebook: Mapping[str, Any]) -> Findings:
    """The findings of one executed chapter, with its run time."""
    outputs = (output for cell in notebook["cells"] for output in cell.get("outputs", []))
    groups = (output.get("metadata", {}).get("findings", {}) for output in outputs)
    found = {name: dict(each) for group in groups for name, each in group.items()}
    if build := notebook["metadata"].get("fleetopt"):
        found[f"seconds/{build['chapter']}"] = {"value": build["seconds"]}
    return found


def load_findings(folder: str) -> Findings:
    """The findings of all executed chapters in a folder."""
    found: Findings = {}
    for path in sorted(Path(folder).glob("*.ipynb")):
        found |= findings_in(json.loads(path.read_text(encoding="utf-8")))
    return found
