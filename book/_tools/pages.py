"""Open every page of the built site from disk, in headless Chromium with outside requests blocked."""

import os
import shutil
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

from playwright.sync_api import Error, Route, sync_playwright

from . import browse, drive
from .chapters import BuildError

INSPECT = r"""async () => {
  if (window.MathJax?.startup?.promise) await MathJax.startup.promise;
  const all = (selector) => [...document.querySelectorAll(selector)];
  all("article details").forEach((e) => (e.open = true));  // what is folded must fit too
  all("article .toggle-hidden").forEach((e) => e.classList.remove("toggle-hidden"));
  const prose = (document.querySelector("article") ?? document.body).cloneNode(true);
  prose.querySelectorAll("pre, code, script, textarea, mjx-container").forEach((node) => node.remove());
  const flow = (e) => getComputedStyle(e).overflowX;
  const scrolls = (e) => e.matches("article *") && (["auto", "scroll"].includes(flow(e)) || scrolls(e.parentElement));
  const past = (e) => e.checkVisibility() && e.getBoundingClientRect().right > innerWidth + 1;
  return {
    faults: [
      ...all("article :is(p, table, img, svg, pre, code, a, mjx-container, input, select, textarea)")
        .filter((e) => past(e) && !scrolls(e.parentElement))
        .map((e) => `past the screen's edge: ${e.localName} ${e.textContent.slice(0, 60)}`),
      ...all(".math").filter((e) => !e.querySelector("mjx-container")).map(() => "maths not typeset"),
      ...all("mjx-merror").map((e) => `maths error: ${e.textContent}`),
      ...(prose.textContent.match(/\\[a-zA-Z]{2,}|\\[(\[]|\$[^$\s][^$\n]*\$/g) ?? []).map((t) => `raw TeX: ${t}`),
      ...(prose.textContent.match(/\{(numref|eq|ref|prf:\w+|cite:?\w*)\}/g) ?? []).map((t) => `raw role: ${t}`),
      ...all("img").filter((e) => !e.naturalWidth).map((e) => `broken image: ${e.getAttribute("src")}`),
      ...all("article img").filter((e) => !e.alt.includes(" ")).map((e) => `no alt text: ${e.alt}`),
    ],
    sliders: all("div.sliders").length,
    links: all("a[href]").map((e) => e.href),
    anchors: all("[id]").map((e) => e.id),
  };
}"""


def check(site: Path) -> None:
    browser_path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    files = sorted(path for path in site.resolve().rglob("*.html") if "_static" not in path.parts)
    if not browser_path or not files:
        raise BuildError(f"this needs a built site in {site}, and chromium on PATH or named in CHROMIUM")
    faults: list[str] = []
    links: dict[str, Path] = {}
    anchors: dict[Path, list[str]] = {}
    charts = 0
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path)
        page, file = browser.new_page(), files[0]

        def fault(text: str) -> None:
            faults.append(f"{file.name}: {text}")

        def block(route: Route) -> None:
            fault(f"outside request: {route.request.url}")
            route.abort()

        page.route(lambda url: not url.startswith(("file:", "data:", "blob:")), block)
        page.on("pageerror", lambda error: fault(f"JavaScript error: {error.message}"))
        page.on(
            "console", lambda line: fault(f"console error: {line.text}") if line.type == "error" else None
        )
        page.set_viewport_size({"width": 390, "height": 800})
        page.set_default_timeout(drive.PATIENCE)
        for file in files:
            try:
                page.goto(file.as_uri())
            except Error as error:
                raise BuildError(f"{file.name} does not open: {error.message}") from None
            seen = page.evaluate(INSPECT)
            faults += [f"{file.name}: {text}" for text in seen["faults"]]
            links |= dict.fromkeys(seen["links"], file)
            anchors[file] = seen["anchors"]
            charts += seen["sliders"]
            for text in browse.sliders(page):
                fault(text)
            if page.evaluate("document.documentElement.scrollWidth > innerWidth + 1"):
                fault("wider than a phone")
        faults += [*browse.aids(page, site.resolve()), *browse.notebooks(site)]
        if not charts:
            faults.append("no page has a chart with sliders")
        if not (site / "try.html").exists():
            faults.append('there is no "Try it" page')
        else:
            faults += [f"try.html: {text}" for text in drive.try_it(browser, site.resolve())]
    faults += [f"{file.name}: dead link: {link}" for link, file in links.items() if _dead(link, anchors)]
    if faults:
        raise BuildError("the site has faults:\n" + "\n".join(dict.fromkeys(faults)))
    counts = f"{len(files)} pages, {len(links)} links and {charts} charts with sliders"
    print(f'{counts} are sound, and "Try it" agrees with this Python.', file=sys.stderr)


def _dead(link: str, anchors: dict[Path, list[str]]) -> bool:
    address = urlsplit(link)
    path, anchor = Path(url2pathname(address.path)), unquote(address.fragment)
    return address.scheme == "file" and (
        not path.exists() or (bool(anchor) and anchor not in anchors.get(path, []))
    )
