"""Read the site from disk as a reader would, on a phone. Each function yields the faults that it finds."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlencode

from playwright.sync_api import Error, Page

from . import drive

RAW_MYST = r"(?m)(?:```|:::)\{[\w:-]+\}|\{(?:numref|eq|ref|doc|prf:\w+|cite:?\w*)\}+`|\\tag\{\}|^: .*"
SEARCHES = {  # what is typed, and where the first result must lead
    "batch means": "estimators.html#batch-means",
    "size a route": "howto/route.html",
    "bibtex": "reference/citing.html",
    "import_route": "reference/api.html#fleetopt.import_route",
}


def sliders(page: Page) -> Iterator[str]:
    """The faults of the charts on an open page. Each must be drawn, and must change with each of its sliders."""
    for chart in page.locator("div.sliders").filter(visible=True).all():
        try:
            chart.locator("svg").wait_for(timeout=drive.PATIENCE / 4)
        except Error:
            yield "a chart with sliders is not drawn"
            continue
        for slider in chart.locator("input[type=range]").all():
            before = chart.locator("svg").inner_html()
            slider.press("End" if slider.evaluate("e => +e.value < +e.max") else "Home")
            try:
                page.wait_for_function(
                    "([chart, before]) => chart.querySelector('svg').innerHTML !== before",
                    arg=[chart.element_handle(), before],
                    timeout=drive.PATIENCE / 20,
                )
            except Error:
                yield f"the slider {slider.get_attribute('name')} changes nothing"


def aids(page: Page, site: Path) -> list[str]:
    """The faults of the search, the menus, the figures, printing and the downloads."""
    faults: list[str] = []
    page.set_default_timeout(drive.PATIENCE / 10)
    for name, steps in {"search": _search, "the menu": _menus, "a chapter": _chapter}.items():
        try:
            faults += steps(page, site)
        except Error as error:
            faults.append(f"{name} does not work: {error.message}")
    return faults


def _search(page: Page, site: Path) -> Iterator[str]:
    for query, place in SEARCHES.items():
        page.goto(f"{(site / 'search.html').as_uri()}?{urlencode({'q': query})}")
        page.locator("#search-results li:has(p:not(:empty)) a").first.click()
        page.wait_for_function(
            """() => [...document.querySelectorAll("article :is(section, dl) mark")]
            .map((mark) => mark.getBoundingClientRect()).some((box) => box.top > 0 && box.bottom < innerHeight)"""
        )
        if place not in page.url:
            yield f"a search for {query!r} leads first to {page.url}, and not to {place}"


def _menus(page: Page, site: Path) -> Iterator[str]:
    page.goto((site / "index.html").as_uri())
    page.click(".bd-header-article .primary-toggle")
    page.click(".bd-sidenav a[href='estimators.html'] >> visible=true")
    page.wait_for_url("**/estimators.html")
    page.click(".bd-header-article .secondary-toggle")
    page.click(".toc-entry a >> visible=true")
    if page.locator("dialog[open]").count():
        yield "the Contents drawer stays open over the section that it leads to"


def _chapter(page: Page, site: Path) -> Iterator[str]:
    page.goto((site / "estimators.html").as_uri())
    page.locator("figure img").first.click()
    if page.locator("dialog[open] img").evaluate("picture => picture.width < 1.5 * innerWidth"):
        yield "a tap does not enlarge a figure"
    page.click("dialog[open] button")
    if page.locator("button.copybtn").first.evaluate("button => getComputedStyle(button).opacity") != "1":
        yield "a copy button waits for a pointer to hover over it"
    page.add_style_tag(content="div.math { width: 6rem; }")
    page.wait_for_selector("div.math.scrolls")  # the hint that a formula overflows

    page.evaluate("document.documentElement.dataset.theme = 'dark'; dispatchEvent(new Event('beforeprint'))")
    if page.evaluate("document.documentElement.dataset.theme") != "light":
        yield "a dark page is printed in its pale colours"
    with page.expect_download() as download:
        page.locator("a.btn-download-source-button").dispatch_event("click")
    if download.value.path().read_bytes() != (site / "_sources" / "estimators.ipynb").read_bytes():
        yield "the download is not the chapter's notebook"


def notebooks(site: Path) -> Iterator[str]:
    """The MyST that is left in the downloads, which Jupyter would show raw."""
    for file in sorted((site / "_sources").rglob("*.ipynb")):
        for cell in json.loads(file.read_bytes())["cells"]:
            shown = [output.get("data", {}).get("text/markdown", "") for output in cell.get("outputs", [])]
            for text in map("".join, [cell["source"], *shown]):
                yield from (f"{file.name}: raw MyST: {raw}" for raw in re.findall(RAW_MYST, text))
