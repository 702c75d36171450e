"""What the build makes of its finished pages: the search index, and notebooks that read well in Jupyter."""

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from book._tools import downloads, search

PAGE = r"""<article><section id="top">
<h1><span class="section-number">2. </span>Top<a class="headerlink">#</a></h1><p>Opening</p>
<section id="part"><h2>A part</h2><p>With <span class="math">\(\alpha \le 1\)</span> here.</p>
<div class="math" id="equation-eq-a"><span class="eqno">(2.1)<a class="headerlink">#</a></span>\[x\]</div>
<div id="ex-a"><p><span class="caption-number">Exercise 2.1 </span></p>
<section id="exercise-content">Try</section></div>
<figure id="fig-a"><figcaption><span class="caption-number">Figure 2.3 </span></figcaption></figure>
<pre>x = 1</pre><script>unseen</script>
<dl class="py"><dt id="fleetopt.solve">solve(problem)</dt><dd>Finds b.</dd></dl>
</section></section></article>"""
BIBLIOGRAPHY = r"""@misc{one, author = {V{\'a}zquez, F. and Fenn, L.}, title = {Mixed}, year = {2016}}
@misc{unused, author = {Other, A.}, title = {Unused}, year = {2000}}"""


def test_each_section_and_api_entry_is_indexed_with_its_own_words():
    places = search.places_in("page", BeautifulSoup(PAGE, "html.parser"))
    assert [[place[key] for key in ("anchor", "page", "heading", "text", "code")] for place in places] == [
        ["top", "Top", "Top", "Opening", ""],
        ["part", "Top", "A part", "With α ≤ 1 here. Exercise 2.1 Try Figure 2.3", "x = 1"],
        ["fleetopt.solve", "Top", "solve", "solve(problem) Finds b.", ""],
    ]


@pytest.fixture
def download(tmp_path):
    def convert(*cells, sources=""):
        (file := tmp_path / "_sources" / "page.ipynb").parent.mkdir(exist_ok=True)
        nbformat.write(new_notebook(cells=list(cells)), file)
        (bibliography := tmp_path / "references.bib").write_text(BIBLIOGRAPHY)
        downloads.rewrite(tmp_path, {"page": BeautifulSoup(PAGE, "html.parser")}, bibliography, sources)
        nbformat.validate(notebook := nbformat.read(file, as_version=4))
        return notebook.cells

    return convert


@pytest.mark.parametrize(
    ("myst", "plain"),
    [
        ("{numref}`fig-a`, {eq}`eq-a`, {ref}`ex-a`, {ref}`part`", "Figure 2.3, (2.1), Exercise 2.1, A part"),
        ("{ref}`this <ex-a>`, {numref}`Fig. %s <fig-a>`", "this, Fig. 2.3"),
        (
            "[](page.md), [it](page.ipynb#part), [x](https://a.invalid/b.md)",
            "Top, it, [x](https://a.invalid/b.md)",
        ),
        ("$$\nx\n$$ (eq-a)\nso", "$$\nx \\tag{2.1}\n$$\nso"),
        ("```{exercise}\n:label: ex-a\nWhy?\n```", "**Exercise 2.1.**\n\nWhy?"),
        ("```{solution-start} ex-a\n:class: dropdown\n```\nSo.", "**Solution to Exercise 2.1.**\n\n\nSo."),
        (":::{prf:proof}\n```python\n:::\n```\n:::", "**Proof.**\n\n```python\n:::\n```\n\n∎"),
        ("```{code-block} sh\nls\n```", "```sh\nls\n```"),
        ("(label)=\nTerm\n: Its meaning", "- **Term**: Its meaning"),
    ],
)
def test_myst_becomes_plain_markdown(download, myst, plain):
    assert [cell.source for cell in download(new_markdown_cell(myst))] == [plain]


def test_citations_are_named_and_listed_and_links_lead_to_a_known_repository(download):
    cell = new_markdown_cell("{cite:t}`one` {cite:p}`one` [it](page.ipynb#part)")
    text, references = (cell.source for cell in download(cell, sources="https://a.invalid/book/"))
    assert text == "Vázquez and Fenn (2016) (Vázquez and Fenn, 2016) [it](https://a.invalid/book/page.ipynb)"
    assert references == "## References\n\n- F. Vázquez and L. Fenn. Mixed. 2016."


def test_computed_prose_reads_well_as_it_stands_and_when_it_is_run_again(download):
    shown = new_output("display_data", {"text/markdown": "See {numref}`fig-a`."})
    metadata = {"tags": ["hide-input"], "mystnb": {"figure": {"name": "fig-a", "caption": "Of {eq}`eq-a`."}}}
    source = 'say(f"See {{numref}}`fig-a`, {x}.", calls[0](y))'
    code, caption = download(new_code_cell(source, outputs=[shown], metadata=metadata))
    assert code.source == 'say(f"See Figure 2.3, {x}.", calls[0](y))'
    assert code.outputs[0].data["text/markdown"] == "See Figure 2.3."
    assert code.metadata.jupyter.source_hidden
    assert caption.source == "**Figure 2.3.** Of (2.1)."
