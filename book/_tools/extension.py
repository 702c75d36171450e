"""A Sphinx extension: numbers computed outputs, gives each page its scripts, and finishes the built site."""

import json
import re
from pathlib import Path
from typing import Any

import vl_convert
from bs4 import BeautifulSoup
from docutils import nodes
from sphinx import addnodes

from . import downloads, outputs, search

WEB = Path(__file__).with_name("web")  # not in _static, whose scripts Jupyter Book adds to every page


def _read_notebook(app: Any, page: str, source: list[str]) -> None:
    if str(app.env.doc2path(page)).endswith(".ipynb"):
        notebook, live = json.loads(source[0]), app.builder.format == "html"
        notebook["cells"] = [part for cell in notebook["cells"] for part in outputs.for_book(cell, live)]
        source[0] = json.dumps(notebook)


def _link_exercises(app: Any, doctree: Any, page: str) -> None:
    """In LaTeX, sphinx-exercise resolves only the references that stand on an exercise's own page."""
    if app.builder.format != "latex":
        return
    for node in list(doctree.findall(addnodes.number_reference)):
        if (label := node.get("refuri", "").partition("#")[2]) in getattr(
            app.env, "sphinx_exercise_registry", ()
        ):
            link = rf"\hyperref[exercise:{label}]{{{node.astext()}}}"
            node.replace_self(nodes.raw("", link, format="latex"))


def _add_sliders(app: Any, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    if '<div class="sliders">' not in context.get("body", ""):
        return
    if not (bundle := Path(app.outdir) / "_static" / "sliders" / "vega.js").exists():
        bundle.parent.mkdir(parents=True, exist_ok=True)
        script = vl_convert.javascript_bundle()  # type: ignore[call-arg]
        # In a function, because the bundle's own variables would otherwise be global, and break MathJax.
        bundle.write_text(f"(() => {{\n{script}\n}})();", encoding="utf-8")
    app.add_js_file("sliders/vega.js", loading_method="defer")
    app.add_js_file("sliders/sliders.js", loading_method="defer")


def _add_try_it(app: Any, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    if '<form class="try"' in context.get("body", ""):
        app.add_css_file("try/page.css")
        for script in ("build", "show", "editor", "page"):
            app.add_js_file(f"try/{script}.js", loading_method="defer")


def _add_reading(app: Any, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    app.add_js_file("reading.js", loading_method="defer")
    if page == "search":
        app.add_js_file("search-index.js", loading_method="defer")


def _keep_punctuation(app: Any, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    """A browser may break the line after a formula, and so start the next with a full stop."""
    if "body" in context:
        formula = r'<span class="math [^"]*">[^<]*</span>[.,;:?!)]+'
        context["body"] = re.sub(formula, r'<span class="unbroken">\g<0></span>', context["body"])


def _drop_scripts(app: Any, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    # The theme declares thebe twice, which is a JavaScript error on every page. The book does not use it.
    # Sphinx's highlighting belongs to the search that web/searchtools.js replaces.
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if not re.search(
            "(?i)thebe|sphinx_highlight", f"{script.filename} {script.attributes.get('body', '')}"
        )
    ]


def _finish(app: Any, error: Exception | None) -> None:
    """The search index and the downloads take their words and numbers from the finished pages."""
    if error or app.builder.format != "html":
        return
    site = Path(app.outdir)
    pages = {name: _article(site / f"{name}.html") for name in sorted(app.env.found_docs)}
    downloads.rewrite(site, pages, Path(app.srcdir, "references.bib"), app.config.book_sources)
    search.write(site, pages)


def _article(file: Path) -> BeautifulSoup:
    """Without the theme's frame and the colours of code, which would take most of the time to parse."""
    text = file.read_text(encoding="utf-8")
    text = text[text.index("<article") : text.rindex("</article>")]
    return BeautifulSoup(re.sub(r'<span class="\w{1,3}">([^<]*)</span>', r"\1", text), "html.parser")


def setup(app: Any) -> dict[str, bool]:
    app.add_config_value("book_sources", "", "html")
    app.connect("config-inited", lambda app, config: config.html_static_path.append(str(WEB)))
    app.connect("source-read", _read_notebook)
    app.connect("doctree-resolved", _link_exercises)
    app.connect("html-page-context", _add_sliders)
    app.connect("html-page-context", _add_try_it)
    app.connect("html-page-context", _add_reading)
    app.connect("html-page-context", _keep_punctuation)
    app.connect("html-page-context", _drop_scripts, priority=900)
    app.connect("build-finished", _finish)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
