"""Rewrite the notebooks that readers download in the Markdown that Jupyter knows, with the book's numbers.

Jupyter shows MyST's roles and directives raw. What the code computes is not changed.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urljoin

import nbformat
import pybtex.database
from bs4 import BeautifulSoup
from nbformat.v4 import new_markdown_cell
from pybtex.richtext import Text
from pybtex.style.formatting.plain import Style

# Both also stand in f-strings, where a role's braces are doubled and a link's file may be a field.
ROLE = re.compile(r"\{\{?(numref|eq|ref|doc|term|prf:ref|cite(?::\w+)?)\}\}?`([^`{}]+)`")
LINK = re.compile(r"(?<![!\w\]])\[([^\[\]]*)\]\((?!\w+:)([\w./{}-]*\.(?:ipynb|md)|(?=#))(#[\w.-]*)?\)")
FENCE = re.compile(r" *(`{3,}|:{3,})(?:\{([\w:-]+)\})? *(.*)")
OPTION = re.compile(r" *:([\w-]+):(?: +(.*))?")
FORMULA = re.compile(r"\s*\$\$ *\(([\w:.-]+)\) *$", re.MULTILINE)
FOLDED = {"hide-input", "remove-input", "hide-cell", "remove-cell"}


class Work(NamedTuple):
    """An entry of the bibliography."""

    authors: str
    year: str
    entry: str


@dataclass(frozen=True)
class Book:
    """What a notebook may refer to."""

    names: dict[str, str]  # as `names_in` gives them, for all pages
    works: dict[str, Work]
    sources: str  # the address of the book's folder in its repository, or empty if that is not known


def rewrite(site: Path, pages: dict[str, BeautifulSoup], bibliography: Path, sources: str) -> None:
    """Finish the files behind the built site's download buttons."""
    names = {label: words for name, page in pages.items() for label, words in names_in(name, page).items()}
    works = {key: _work(entry) for key, entry in pybtex.database.parse_file(bibliography).entries.items()}
    for file in (site / "_sources").rglob("*.ipynb"):
        for_jupyter(notebook := nbformat.read(file, as_version=4), Book(names, works, sources))
        nbformat.write(notebook, file)
    for file in [each for each in (site / "_sources").rglob("*") if each.is_file()]:
        # A page that is opened from disk may download no file, but may load a script: see web/reading.js.
        script = f"window.saveSource({json.dumps(file.read_text(encoding='utf-8'))});\n"
        file.with_name(f"{file.name}.js").write_text(script, encoding="utf-8")


def _work(entry: Any) -> Work:
    people = entry.persons.get("author") or entry.persons.get("editor", [])
    last = [str(Text.from_latex(" ".join(each.prelast_names + each.last_names))) for each in people]
    authors = f"{last[0]} et al." if len(last) > 2 else " and ".join(last)
    return Work(
        authors, entry.fields.get("year", "n.d."), Style().format_entry("", entry).text.render_as("text")
    )


def names_in(name: str, page: BeautifulSoup) -> dict[str, str]:
    """What the page calls each label, as in "Figure 2.1", and under the page's own name its title."""
    names = {}
    for number in page.select("article :is(.caption-number, .eqno)"):
        if owner := number.find_parent(id=True):
            names[str(owner["id"]).removeprefix("equation-")] = number.get_text().strip(" #\n")
    for heading in page.select("article section > :is(h1, h2, h3, h4)"):
        words = re.sub(r"^[\d.]+ |#$", "", heading.get_text())
        for target in [heading.parent, *heading.find_previous_siblings("span", id=True)]:
            names.setdefault(str(target["id"]), words)  # type: ignore[index]
        names.setdefault(f"{name}.html", words)
    return names


def for_jupyter(notebook: Any, book: Book) -> None:
    """Change an executed notebook in place."""
    cells, cited = [], set[str]()

    def inline(text: str) -> str:
        text = LINK.sub(lambda link: _link(link, book), text)
        return ROLE.sub(lambda role: _role(role[1], role[2], book, cited), text)

    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = inline("\n".join(_blocks(cell.source, book.names))).strip()
            cells += [cell] * bool(cell.source)
            continue
        cell.source = inline(cell.source)  # for the prose that it prints when it is run again
        tags = set(cell.metadata.get("tags", []))
        if tags & FOLDED and "parameters" not in tags:
            cell.metadata["jupyter"] = {"source_hidden": True, "outputs_hidden": "remove-cell" in tags}
        cells += [cell, *(new_markdown_cell(inline(text)) for text in _captions(cell, book.names))]
        for data in (output.get("data", {}) for output in cell.get("outputs", [])):
            if "text/markdown" in data:
                data["text/markdown"] = inline("\n".join(_blocks(data["text/markdown"], book.names)))
    if cited:
        entries = sorted(book.works[key].entry for key in cited)
        cells.append(new_markdown_cell("\n- ".join(["## References\n", *entries])))
    for number, cell in enumerate(cells):  # or those of the new cells would be random
        cell["id"] = f"cell-{number}"
    notebook.cells, notebook.nbformat_minor = cells, max(notebook.nbformat_minor, 5)


def _captions(cell: Any, names: dict[str, str]) -> list[str]:
    """Number the captions among a cell's outputs, and return the one in its metadata if that is needed."""
    figure = dict(cell.metadata.get("mystnb", {}).get("figure", {}))
    for output in cell.get("outputs", []):
        marks = output.get("metadata", {})
        label = figure.get("name") if "caption" in marks else marks.get("table", {}).get("name")
        if "caption" in marks:
            figure.clear()
        if label in names:
            output.data["text/markdown"] = f"**{names[label]}.** {output.data['text/markdown']}"
    if not figure.get("caption") or not cell.outputs:
        return []
    return [f"**{names.get(figure.get('name', ''), 'Figure')}.** {figure['caption']}"]


def _role(kind: str, content: str, book: Book, cited: set[str]) -> str:
    if kind.startswith("cite"):
        keys = [key.strip() for key in content.split(",") if key.strip() in book.works]
        cited.update(keys)
        if kind.startswith("cite:t"):
            return "; ".join("{} ({})".format(*book.works[key]) for key in keys)
        return "(" + "; ".join("{}, {}".format(*book.works[key]) for key in keys) + ")"
    words, _, label = content.removesuffix(">").rpartition("<")
    name = book.names.get(f"{label}.html" if kind == "doc" else label.lower(), label)
    return words.strip().replace("%s", name.rpartition(" ")[2]) or name


def _link(link: re.Match[str], book: Book) -> str:
    """The other pages do not come with a download, so a link leads to their source or is left as words."""
    words, file, anchor = link[1], link[2], link[3] or ""
    page = re.sub(r"\.\w+$", ".html", file)
    words = words or book.names.get(anchor[1:]) or book.names.get(page, file)
    return f"[{words}]({urljoin(book.sources, file)})" if book.sources and file else words


def _blocks(text: str, names: dict[str, str]) -> Iterator[str]:
    """The lines of a text, with directives as titled paragraphs, and with its equations' numbers."""
    text = FORMULA.sub(lambda end: f" \\tag{{{names.get(end[1], '').strip('()')}}}\n$$", text)
    lines, fences = text.split("\n"), list[tuple[str, str | None]]()
    while lines:
        line = lines.pop(0)
        fence, in_code = FENCE.fullmatch(line), bool(fences) and fences[-1][1] is None
        if fence and fences and not fence[2] and not fence[3] and fence[1].startswith(fences[-1][0]):
            kind = fences.pop()[1]
            yield line if kind is None else "\n∎\n" if kind == "prf:proof" else ""
        elif in_code:
            yield line
        elif fence and fence[2]:
            options = {}
            while lines and (option := OPTION.fullmatch(lines[0])):
                options[option[1]] = option[2]
                lines.pop(0)
            is_code = fence[2] in ("code", "code-block")
            fences.append((fence[1], None if is_code else fence[2]))
            yield fence[1] + fence[3] if is_code else _title(fence[2], fence[3], options.get("label"), names)
        elif fence:
            fences.append((fence[1], None))
            yield line
        elif line.strip() and lines and lines[0].startswith(": ") and not line.startswith((": ", " ")):
            yield f"- **{line.replace('**', '')}**: {lines.pop(0)[2:]}"  # a term and its definition
        elif not re.fullmatch(r"\([\w:.-]+\)=", line):
            yield line


def _title(kind: str, argument: str, label: str | None, names: dict[str, str]) -> str:
    if kind.endswith("-end"):
        return "---"
    if kind.startswith("solution"):
        return f"**Solution to {names.get(argument, 'the exercise')}.**\n"
    if kind in ("admonition", "dropdown"):
        return f"**{argument}**\n"
    name = names.get(label or "") or kind.removeprefix("prf:").removesuffix("-start").capitalize()
    return f"**{name} ({argument}).**\n" if argument else f"**{name}.**\n"
