"""Use "Try it" as a reader would, over HTTP, and compare its answers with this interpreter's."""

import json
import re
from collections.abc import Callable, Iterator
from itertools import cycle, islice
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from playwright.sync_api import Browser, Dialog, Error, Locator, Page, Route

from . import serve, tryit
from .tryit.table import MAX_TRIALS, RULES

PATIENCE = 240_000  # milliseconds for Python to start and answer, on a busy machine
TRIALS = "3"  # of each method: the total of their observations would show a single differing step
FAILING = "print('<b>before</b>', end='')\n1 / 0"
ENDLESS = "print('looping')\nwhile True: pass"
ROUNDING = re.compile(r"-?[\d.]+e-(09|[1-9]\d)")  # what is left of a zero differs between machines
OWN, LONG = "mine = 1", "mine = 2\n" * 1000
LATE_FAILURE = """from fleetopt import *
calls = list(range(30))
def simulate(u, b, n, rng):
    calls.pop()
    return rng.random(n) < 0.5 / b
tie = Problem(simulate, (1, 1000), limit=0.05)"""
SQUARES = """import fleetopt
def simulate(u, b, n, rng):
    return rng.choice([20_000, 60_000], n){} ** 2 > b * 100_000_000
squares = fleetopt.Problem(simulate, (1, 100), limit=0.05)"""


def try_it(browser: Browser, site: Path) -> list[str]:
    """The faults of the "Try it" page, with every request to another host blocked."""
    faults: list[str] = []
    with serve.running(site) as home, browser.new_context(viewport={"width": 390, "height": 800}) as context:
        page = context.new_page()

        def block(route: Route) -> None:
            faults.append(f"outside request: {route.request.url}")
            route.abort()

        context.route(lambda url: not url.startswith((home, "file:", "data:", "blob:")), block)
        context.on("weberror", lambda each: faults.append(f"JavaScript error: {each.error.message}"))
        context.set_default_timeout(PATIENCE)
        try:
            faults += _without_python(page, (site / "try.html").as_uri())
            if page.evaluate("fleetoptBuild.missing"):
                faults.append("it cannot be checked, as it was built without its runtime: that needs npm")
            else:
                for steps in (_keeps_code, _with_python):
                    with context.new_page() as fresh:
                        faults += islice(
                            steps(fresh, f"{home}try.html"), 1
                        )  # each step needs those before it
        except Error as error:
            faults.append(f"stuck: {error.message}")
    return faults


def _without_python(page: Page, address: str) -> Iterator[str]:
    page.goto(address)
    if "make serve" not in "".join(page.locator(".admonition").filter(visible=True).all_inner_texts()):
        yield "opened from disk, it does not say what to do"


def _keeps_code(page: Page, address: str) -> Iterator[str]:
    asked: list[str] = []
    agree, editor = False, page.locator("form.try textarea")

    def answer(dialog: Dialog) -> None:
        asked.append(dialog.type)
        dialog.accept() if agree else dialog.dismiss()

    page.on("dialog", answer)
    page.goto(address)
    example, reset = editor.input_value(), page.locator("form[data-task=solve] [type=reset]")
    editor.fill(OWN)
    reset.click()
    if asked != ["confirm"] or editor.input_value() != OWN:
        yield "Reset takes the reader's code without a question"
    agree = True
    reset.click()
    after = editor.input_value()
    editor.press("ControlOrMeta+z")
    if (after, editor.input_value()) != (example, OWN):
        yield "Reset does not bring the example back, or Undo the reader's code"

    page.evaluate("document.querySelector('.toc-entry a').click()")
    editor.fill(OWN * 2)
    editor.blur()
    page.go_back()
    page.wait_for_function("!location.hash && history.state")
    if urlencode({"code": OWN * 2}) not in page.url:
        yield "after Back, the address does not hold the code"
    editor.fill(LONG)
    editor.blur()
    asked.clear()
    page.reload()
    if asked != ["beforeunload"] or editor.input_value() != LONG:
        yield "code that is too long for the address is left without a question, or is lost in a reload"


def _failed_downloads(form: Locator) -> Iterator[str]:
    """Each file of the runtime fails in turn, in one of three ways, and each Run must try again."""
    ways: list[Callable[[Route], None]] = [
        lambda route: route.abort(),
        lambda route: route.fulfill(status=503),
        lambda route: route.fulfill(body="cut short"),
    ]
    page = form.page
    for name, way in zip(["worker.mjs", *page.evaluate("Object.keys(fleetoptBuild.bytes)")], cycle(ways)):
        page.context.route(f"**/{name}", way)
        _run(form)
        page.context.unroute(f"**/{name}")
        if not re.search(f"download of ({re.escape(name)}|this page's program) failed", _text(form, "error")):
            yield f"when {name} cannot be downloaded it says {_text(form, 'error')!r}"


def _own_code(own: Locator) -> Iterator[str]:
    editor, warning = own.locator("textarea"), own.locator("#try-integers")
    editor.fill(SQUARES.format(""))
    if not any(_as_native(own)):
        yield "its integers no longer wrap round, and it should not warn that they do"
    if not warning.is_visible() or "32 bits" not in warning.inner_text():
        yield "it does not warn that integers wrap round"
    editor.fill(SQUARES.format(warning.locator("code").last.inner_text()))  # the cure that it names
    yield from _as_native(own)

    editor.fill(LATE_FAILURE)
    own.page.evaluate("scrollTo({top: 0, behavior: 'instant'})")
    editor.press("ControlOrMeta+Enter")
    if _ending(own) != "failed" or "guess" not in _text(own, "caption"):
        yield f"a search that fails does not call what it shows a guess: {own.inner_text()!r}"
    if own.locator(".try-error").evaluate("e => e.getBoundingClientRect().top > innerHeight - 50"):
        yield "what Ctrl+Enter brings is below the screen's edge"
    for example in own.locator("[data-example]").all()[1:]:
        example.click()
        yield from _as_native(own)


def _with_python(page: Page, address: str) -> Iterator[str]:
    page.on("dialog", lambda dialog: dialog.accept())
    page.goto(
        f"{address}?{urlencode({'trials': TRIALS, 'seed': 7, 'code': FAILING})}", wait_until="networkidle"
    )
    table, own = page.locator("form[data-task=table]"), page.locator("form[data-task=solve]")
    if page.workers or page.evaluate("performance.getEntries().some((e) => e.name.includes('/runtime/'))"):
        yield "it loads Python before it is asked to"
    if table.locator("[name=trials]").input_value() != TRIALS or not own.locator(".try-note").is_visible():
        yield "it does not take its settings from the address, or does not warn of code that came in it"
        return

    yield from _failed_downloads(table)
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
    if not re.match(rf"From \d+ trials?, of the {MAX_TRIALS:,}", _text(table, "caption")):
        yield f"a stopped table does not say how many trials it rests on: {_text(table, 'caption')!r}"
    _run(own)
    if "line 2" not in _text(own, "error") or _text(own, "printed") != "<b>before</b>":
        yield f"an error and what was printed before it are not shown as text: {own.inner_text()!r}"
    own.locator("textarea").fill(ENDLESS)
    if _stop(own, once=".try-printed") != "stopped":
        yield "an endless loop cannot be stopped"
    own.locator("[type=reset]").click()
    yield from _as_native(own)  # in a fresh worker
    yield from _own_code(own)


def _as_native(form: Locator) -> Iterator[str]:
    """Run a form, and compare its table with what this interpreter computes from the same settings."""
    settings = form.evaluate(
        "form => ({...Object.fromEntries(new FormData(form)), least: fleetoptBuild.least})"
    )
    messages: list[Any] = []
    list(tryit.run(form.get_attribute("data-task") or "", json.dumps(settings), messages.append))
    last = {key: value for message in messages for key, value in json.loads(message).items()}
    native = [*(row["cells"] for row in last.get("rows", [])), *last.get("evidence", [])]
    _run(form)
    seen = form.evaluate(
        "form => [...form.querySelectorAll('.try-result:not([hidden]) tbody tr')]"
        ".map((row) => [...row.cells].map((cell) => cell.textContent.replace('\\u200b', '')))"
    )
    seen, native = ([[ROUNDING.sub("0", cell) for cell in row] for row in rows] for rows in (seen, native))
    if not native or seen != native:
        there = _text(form, "error") or [row for row in seen if row not in native]
        here = last.get("error") or [row for row in native if row not in seen]
        yield f"for {settings} the browser gives {there}, and this Python {here}"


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
    return "".join(form.locator(f".try-{part}").filter(visible=True).all_text_contents()).strip()
