"""The book's notebooks, and the parameter values chosen for them."""

import codecs
import copy
import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import nbformat
import yaml

from fleetopt import checks, load_route
from fleetopt.running.environment import code_digest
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
        versions = [
            metadata.version(name)
            for name in ("numpy", "scipy", "numba", "optuna", "matplotlib", "ciw", "simpy")
        ]
        parts = [self.path.read_text(encoding="utf-8"), self.values, route, code_digest(), versions]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def tagged(notebook: Any, tag: str) -> list[Any]:
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


def choose(profile: str, params: Path | None) -> dict[str, Chapter]:
    """All chapters in running order, with the profile's values and then the file's, checked."""
    checks.one_of("profile", profile, ("full", "quick"))
    found = sorted(map(Chapter, sorted(BOOK.glob("*.ipynb"))), key=lambda chapter: chapter.derived)
    chapters = {chapter.name: chapter for chapter in found}
    for chapter in found:
        known = chapter.parameters
        with _place(f"{chapter.path.name}, its own defaults"):
            parameters.convert({name: parameter.default for name, parameter in known.items()}, known)
    for path in filter(None, [BOOK / "quick.yml" if profile == "quick" else None, params]):
        _apply(path, chapters)
    return chapters


def _apply(path: Path, chapters: dict[str, Chapter]) -> None:
    """A plain value goes to every chapter that has that parameter; a chapter's own section overrides it."""
    known = {name: chapter.parameters for name, chapter in chapters.items()}
    shared, sections = {}, {}
    for name, entry in _entries(path, _document(path)).items():
        if name in chapters or isinstance(entry.node, yaml.MappingNode):
            with _place(entry.place):
                checks.one_of("chapter", name, chapters)
            sections[name] = _entries(path, entry.node)
        else:
            with _place(entry.place):
                checks.one_of("parameter", name, sorted({each for names in known.values() for each in names}))
            shared[name] = entry
    for name, chapter in chapters.items():
        given = {key: entry for key, entry in shared.items() if key in known[name]} | sections.get(name, {})
        for key, entry in given.items():
            with _place(f"{entry.place}: {name}"):
                chapter.values |= parameters.convert({key: _as_written(entry.node)}, known[name])
                if key == "route":
                    load_route(chapter.values[key])


class _Entry(NamedTuple):
    node: yaml.Node
    place: str


def _document(path: Path) -> Any:
    """The file's structure alone. YAML's own reading of values takes 010 for 8, and 7:30 for 450."""
    try:
        data = path.read_bytes()
        if not data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = data.decode(errors="replace").encode()  # an accent in a comment may be in any encoding
        return yaml.compose(data, yaml.SafeLoader)
    except OSError as error:
        raise BuildError(f"{path}: cannot be read: {error.strerror}") from None
    except yaml.YAMLError as error:
        raise BuildError(f"{path}: {error}") from None


def _entries(path: Path, node: Any) -> dict[str, _Entry]:
    if node is None or node.tag.endswith(":null"):
        return {}
    if not isinstance(node, yaml.MappingNode):
        raise BuildError(
            f"{path}, line {node.start_mark.line + 1}: "
            "expected lines of `name: value`, or such lines indented under `chapter:`"
        )
    lines: dict[str, int] = {}
    for key, _ in node.value:
        name, line = str(key.value), key.start_mark.line + 1
        if name in lines:
            raise BuildError(f"{path}, line {line}: {name} is given twice, also on line {lines[name]}")
        lines[name] = line
    merged = copy.deepcopy(node)
    with _place(str(path)):
        yaml.SafeLoader("").flatten_mapping(merged)  # YAML's `<<: *anchor`
    return {
        str(key.value): _Entry(value, f"{path}, line {key.start_mark.line + 1}")
        for key, value in merged.value
    }


def _as_written(node: Any) -> str:
    """A value's text. A list keeps the spacing of its commas, which tells 1,000 from two numbers."""
    if isinstance(node, yaml.ScalarNode):
        return str(node.value)
    if isinstance(node, yaml.MappingNode):
        raise ValueError("expected a value or a list, not `name: value`")
    text, end = "", None
    for item in node.value:
        text += ("" if end is None else "," if item.start_mark.index == end + 1 else ", ") + _as_written(item)
        end = item.end_mark.index
    return f"[{text}]"


@contextmanager
def _place(place: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, yaml.YAMLError) as error:
        raise BuildError(f"{place}: {error}") from None
