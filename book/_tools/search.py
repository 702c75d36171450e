"""The site's search index: the words of each section and of each entry of the API, as the pages show them.

Sphinx's own index knows only which page holds which word, so it can find no phrase and quote nothing.
"""

import json
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from bs4 import BeautifulSoup, Tag

# What a result can lead to. web/searchtools.js has the same.
PLACES = "section:has(> :is(h1, h2, h3, h4)), dl.py:has(> dt[id])"
UNREAD = "script, style, form, noscript, [hidden], summary, .headerlink, .section-number, div.math, .toctree-wrapper"
BLOCKS = ["p", "li", "dt", "dd", "td", "th", "pre", "caption", "figcaption"]
SIGNS = {"le": "≤", "ge": "≥", "ne": "≠", "approx": "≈", "pm": "±", "times": "×", "to": "→", "in": "∈"}
SIGNS |= {"infty": "∞", "sqrt": "√", "sum": "Σ", "dots": "…", "ldots": "…", "cdot": "·", "mid": "|"}
SIGNS |= {name: name for name in ("log", "ln", "exp", "min", "max")}


def write(site: Path, pages: dict[str, BeautifulSoup]) -> None:
    """A script and not JSON, since a page that is opened from disk may load nothing else."""
    places = [place for name, page in pages.items() for place in places_in(name, page)]
    text = json.dumps(places, ensure_ascii=False, separators=(",", ":"))
    (site / "_static" / "search-index.js").write_text(f"window.bookPlaces = {text};\n", encoding="utf-8")
    (site / "searchindex.js").write_text("")  # the theme has every page load Sphinx's index


def places_in(name: str, article: BeautifulSoup) -> Iterator[dict[str, str]]:
    """Each place with its own words, which leave out those of the places inside it. It takes the page apart."""
    for node in article.select(UNREAD):
        node.extract()
    for node in article.select("span.math"):
        node.string = plain_maths(node.get_text())
    for node in article.find_all(BLOCKS):
        node.append(" ")
    places, title = [place.extract() for place in article.select(PLACES)], ""
    for place in places:
        head = place.select(":scope > :is(h1, h2, h3, h4, dt)")[0]
        if head.name == "dt":  # its signature stays, as part of its text
            anchor, heading = head["id"], str(head["id"]).removeprefix("fleetopt.")
        else:
            anchor, heading = place["id"], _words(head.extract())
        title = title or heading
        code = " ".join(_words(block.extract()) for block in place.select("pre"))
        where = {"file": f"{name}.html", "anchor": str(anchor), "page": title, "heading": heading}
        yield where | {"text": _words(place), "code": code}


def plain_maths(tex: str) -> str:
    """A formula of a sentence, near enough for an excerpt."""

    def sign(command: re.Match[str]) -> str:
        name = command[1].removeprefix("var").replace("ambda", "amda")  # as Unicode spells it
        try:
            return unicodedata.lookup(f"GREEK {'CAPITAL' if name.istitle() else 'SMALL'} LETTER {name}")
        except KeyError:
            return SIGNS.get(name, "")

    tex = re.sub(r"\\t?frac\{([^{}]*)\}\{([^{}]*)\}", r"(\1)/(\2)", tex)
    tex = re.sub(r"([_^])\{([^{}]*[ +,-][^{}]*)\}", r"\1(\2)", tex)
    return re.sub(r"\\[(),;! ]|[\\{}]", "", re.sub(r"\\([A-Za-z]+)", sign, tex)).strip()


def _words(node: Tag) -> str:
    return " ".join(node.get_text().replace("\xad", "").split())
