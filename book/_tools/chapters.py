"""The book's notebooks, and the parameter values chosen for them."""

import hashlib
import json
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import nbformat
import yaml

from fleetopt import checks, load_route
from fleetopt.experiments.identity import code_digest
from fleetopt.study import parameters

BOOK = Path(__file__).parent.parent


class BuildError(Exception):
    """The build cannot go on; the message says why."""


@dataclass
class Chapter:
    path: Path
    values: dict[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.path.stem

    def read(self) -> Any:
        return nbformat.read(self.path, as_version=4)

    @property
    def parameters(self) -> dict[str, parameters.Parameter]:
        return parameters.read_cell("\n".join(cell.source for cell in tagged(self.read(), "parameters")))

    @property
    def derived(self) -> bool:
        """Whether it reports on the findings of the others, and so runs after them."""
        return bool(tagged(self.read(), "findings"))

    def key(self) -> str:
        """A digest of all that a run depends on. A stored run is shown only under its own key."""
        route = load_route(self.values["route"]).model_dump() if "route" in self.values else None
        versions = [metadata.version(name) for name in ("numpy", "scipy", "numba", "optuna", "matplotlib")]
        parts = [self.path.read_text(encoding="utf-8"), self.values, route, code_digest(), versions]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def tagged(notebook: Any, tag: str) -> list[Any]:
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


def choose(profile: str, params: Path | None) -> dict[str, Chapter]:
    """All chapters in running order, with the profile's values and then the file's, checked."""
    checks.one_of("profile", profile, ("full", "quick"))
    found = sorted(map(Chapter, sorted(BOOK.glob("*.ipynb"))), key=lambda chapter: chapter.derived)
    chapters = {chapter.name: chapter for chapter in found}
    for path in filter(None, [BOOK / "quick.yml" if profile == "quick" else None, params]):
        try:
            _apply(yaml.safe_load(path.read_bytes()) or {}, chapters)
        except OSError as error:
            raise BuildError(f"{path}: cannot be read: {error.strerror}") from None
        except (ValueError, yaml.YAMLError) as error:
            raise BuildError(f"{path}: {error}") from None
    return chapters


def _apply(document: Any, chapters: dict[str, Chapter]) -> None:
    """A plain value goes to every chapter that has that parameter; a chapter's own section overrides it."""
    if not isinstance(document, dict):
        raise ValueError("expected lines of `name: value`, or such lines indented under `chapter:`")
    known = {name: chapter.parameters for name, chapter in chapters.items()}
    sections = {
        name: value for name, value in document.items() if isinstance(value, dict) or name in chapters
    }
    for name, section in sections.items():
        checks.one_of("chapter", name, chapters)
        if not isinstance(section, dict | None):
            raise ValueError(f"{name} is a chapter: indent its parameters under it")
    shared = {name: value for name, value in document.items() if name not in sections}
    for name in shared:
        checks.one_of("parameter", name, sorted({each for names in known.values() for each in names}))
    for name, chapter in chapters.items():
        given = {key: value for key, value in shared.items() if key in known[name]} | (
            sections.get(name) or {}
        )
        try:
            chapter.values |= parameters.convert(given, known[name])
            if "route" in given:
                load_route(given["route"])
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
