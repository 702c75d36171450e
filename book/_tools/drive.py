"""Use the site's live parts as a reader would: the sliders from disk, and "Try it" over HTTP."""

import json
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from playwright.sync_api import Browser, Error, Locator, Page, Route

from fleetopt.study import browser as tasks
from fleetopt.study.browser.table import MAX_TRIALS, RULES

from . import serve

PATIENCE = 240_000  # milliseconds for Python to start and answer, on a busy machine
TRIALS = "3"  # of each method: the total of their observations would show a single differing step
FAILING = "print('<b>before</b>', end='')\n1 / 0"
ENDLESS = "print('looping')\nwhile True: pass"


def sliders(page: Page) -> Iterator[str]:
    """The faults of the charts on an open page. Each must be drawn, and must change with each of its sliders."""
    for chart in page.locator("div.sliders").filter(visible=True).all():
        try:
            chart.locator("svg").wait_for(timeout=PATIENCE / 4)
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
                    timeout=PATIENCE / 20,
                )
            except Error:
                yield f"the slider {slider.get_attribute('name')} changes nothing"


def try_it(browser: Browser, site: Path) -> list[str]:
    """The faults of the "Try it" page, with every request to another host blocked."""
    faults: list[str] = []
    with serve.running(site) as home, browser.new_context(viewport={"width": 390, "height": 800}) as context:
        page = context.new_page()

        def block(route: Route) -> None:
            faults.append(f"outside request: {route.request.url}")
            route.abort()

        context.route(lambda url: not url.startswith((home, "file:", "data:", "blob:")), block)
        page.on("pageerror", lambda error: faults.append(f"JavaScript error: {error.message}"))
        page.set_default_timeout(PATIENCE)
        try:
            faults += _without_python(page, (site / "try.html").as_uri())
            if page.evaluate("fleetoptBuild.missing"):
                faults.append("it cannot be checked, as it was built without its runtime: that needs npm")
            else:
                faults += islice(_with_python(page, f"{home}try.html"), 1)  # each step needs those before it
        except Error as error:
            faults.append(f"stuck: {error.message}")
    return faults


def _without_python(page: Page, address: str) -> Iterator[str]:
    page.goto(address)
    if "make serve" not in "".join(page.locator(".admonition").filter(visible=True).all_inner_texts()):
        yield "opened from disk, it does not say what to do"


def _with_python(page: Page, address: str) -> Iterator[str]:
    page.goto(
        f"{address}?{urlencode({'trials': TRIALS, 'seed': 7, 'code': FAILING})}", wait_until="networkidle"
    )
    table, own = page.locator("form[data-task=table]"), page.locator("form[data-task=solve]")
    if page.workers or page.evaluate("performance.getEntries().some((e) => e.name.includes('/runtime/'))"):
        yield "it loads Python before it is asked to"
    if table.locator("[name=trials]").input_value() != TRIALS or not own.locator(".try-note").is_visible():
        yield "it does not take its settings from the address, or does not warn of code that came in it"
        return

    for rules in RULES:
        table.locator("[name=rules]").select_option(rules)
        yield from _as_native(table)
    table.locator("[name=method]").select_option("certified")
    table.locator("[name=trials]").fill("1")
    yield from _as_native(table)
    if "method=certified" not in page.url:
        yield "it does not keep its settings in the address"
    if page.evaluate("document.documentElement.scrollWidth > innerWidth + 1"):
        yield "its results are wider than a phone"

    table.locator("[name=trials]").fill(str(MAX_TRIALS))
    if _stop(table, once=".try-result") != "stopped":
        yield "a long table cannot be stopped"
    _run(own)
    if "line 2" not in _text(own, "error") or _text(own, "printed") != "<b>before</b>":
        yield f"an error and what was printed before it are not shown as text: {own.inner_text()!r}"
    own.locator("textarea").fill(ENDLESS)
    if _stop(own, once=".try-printed") != "stopped":
        yield "an endless loop cannot be stopped"
    own.locator("[type=reset]").click()
    yield from _as_native(own)  # in a fresh worker


def _as_native(form: Locator) -> Iterator[str]:
    """Run a form, and compare its table with what this interpreter computes from the same settings."""
    settings = form.evaluate(
        "form => ({...Object.fromEntries(new FormData(form)), least: fleetoptBuild.least})"
    )
    messages: list[Any] = []
    list(tasks.run(form.get_attribute("data-task") or "", json.dumps(settings), messages.append))
    native = [row["cells"] for row in json.loads(messages[-1]).get("rows", [])]
    _run(form)
    seen = form.evaluate(
        "form => [...form.querySelector('tbody').rows]"
        ".map((row) => [...row.cells].map((cell) => cell.textContent.replace('\\u200b', '')))"
    )
    if not native or seen != native:
        there = _text(form, "error") or seen
        yield f"for {settings} the browser gives {there}, and this Python {native or messages[-1]}"


def _run(form: Locator) -> str | None:
    form.locator(".try-run").click()
    return _ending(form)


def _stop(form: Locator, once: str) -> str | None:
    form.locator(".try-run").click()
    form.locator(f"{once}, .try-error").filter(visible=True).first.wait_for()
    if form.locator(".try-stop").is_enabled():
        form.locator(".try-stop").click()
    return _ending(form)


def _ending(form: Locator) -> str | None:
    form.locator(".try-run:enabled").wait_for()
    return form.get_attribute("data-state")


def _text(form: Locator, part: str) -> str:
    return (form.locator(f".try-{part}").text_content() or "").strip()
