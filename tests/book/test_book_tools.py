import json
import re
import shutil

import nbformat
import pytest
import small_book
import yaml
from conftest import ROOT
from small_book import shell

from book._tools import chapters, drive, execute, pages, render, serve, verify
from fleetopt.study import ledger, published

CHAPTERS = chapters.choose("quick", None)


def append_cell(folder, source):
    notebook = nbformat.read(folder / "book" / "table1.ipynb", as_version=4)
    notebook.cells.insert(-1, nbformat.v4.new_code_cell(source))
    nbformat.write(notebook, folder / "book" / "table1.ipynb")


def values(tmp_path, text):
    (tmp_path / "p.yml").write_text(text, encoding="utf-8-sig")
    return {name: chapter.values for name, chapter in chapters.choose("full", tmp_path / "p.yml").items()}


@pytest.mark.parametrize("name", CHAPTERS)
def test_notebooks_are_stored_clean_with_documented_parameters(name):
    notebook = CHAPTERS[name].read()
    assert not any(cell.get("outputs") for cell in notebook.cells)
    assert all(parameter.meaning for parameter in CHAPTERS[name].parameters.values())
    for cell in chapters.tagged(notebook, "parameters"):
        assert "begin()" in notebook.cells[notebook.cells.index(cell) + 1].source.splitlines()


def test_the_reference_gives_the_ranges_that_a_comment_leaves_out(tmp_path):
    render.generate(CHAPTERS, tmp_path)
    rows = (tmp_path / "parameters.txt").read_text().splitlines()
    assert all("Allowed: at least 0" in row for row in rows if row.startswith("| `seed`"))
    assert max(row.count("Allowed") for row in rows) == 1


def test_values_take_their_defaults_types_and_sections_win(tmp_path):
    found = values(tmp_path, "seed: 5\ntable1:\n  seed: 6\n  trials: 1e3\n  alpha: 1e-3\n")
    assert found["table1"] == {"seed": 6, "trials": 1000, "alpha": 0.001}
    assert type(found["table1"]["trials"]) is int
    assert (found["inner"], found["ledger"]) == ({"seed": 5}, {})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "table1: {trails: 5}",
            "table1: unknown parameter 'trails'; did you mean 'trials'. Valid: trials, batch_size",
        ),
        ("sed: 5", "did you mean 'seed'"),
        ("tabel1: {trials: 5}", "did you mean 'table1'"),
        ("table1: {trials: many}", "trials must be a whole number.*Valid: trials"),
        ("table1: {trials: 2.5}", "whole number"),
        ("table1: {trials: true}", "whole number"),
        ("table1: {narrow: 5}", "a list"),
        ("route: nowhere.toml", "nowhere.toml: cannot be read"),
        ("- 1", "name: value"),
        ("a: [", "line 1"),
    ],
)
def test_bad_parameters_are_named(tmp_path, text, words):
    with pytest.raises(chapters.BuildError, match=words):
        values(tmp_path, text)


def test_a_failed_build_keeps_the_last_good_book_and_stale_runs_are_not_shown(tmp_path):
    folder = small_book.create(tmp_path)
    page = folder / "_build" / "html" / "table1.html"
    repository = {"GITHUB_SERVER_URL": "https://github.com", "GITHUB_REPOSITORY": "some/where"}
    built = shell("make book PROFILE=quick", folder, **repository)
    assert built.returncode == 0, built.stderr
    assert "Ran 3 trials" in page.read_text()
    assert re.search(r'"unbroken"><span class="math[^>]*>.{5}</span>\.</span>', page.read_text())
    assert "mybinder.org/v2/gh/some/where" in page.read_text()
    assert str(tmp_path) not in (folder / "_build" / "html" / "_sources" / "table1.ipynb").read_text()

    good, contents = page.read_text(), (folder / "book" / "_toc.yml").read_text()
    (folder / "p.yml").write_text("trails: 1")
    refused = shell("make book PARAMS=p.yml", folder)
    assert "did you mean 'trials'" in refused.stderr
    assert "running" not in refused.stderr
    (folder / "book" / "_toc.yml").write_text("format: jb-book\nroot: index\nchapters:\n- file: missing\n")
    failed = shell("make book CHAPTER=index", folder).stderr
    assert "table1: running" in failed  # the stored run has other values
    assert "jupyter-book failed" in failed
    assert page.read_text() == good

    (folder / "book" / "_toc.yml").write_text(contents)
    assert "table1: unchanged" in shell("make book CHAPTER=index", folder).stderr  # the failed build's run
    assert "Ran 4000 trials" in page.read_text()


def test_only_a_current_and_whole_run_is_kept(tmp_path, capsys):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("raise SystemExit(0)")])
    nbformat.write(notebook, source := tmp_path / "early.ipynb")
    early, stored = {"early": chapters.Chapter(source)}, tmp_path / "stored"
    notebook.metadata["fleetopt"] = {"key": early["early"].key(), "chapter": "early", "seconds": 1}
    stored.mkdir()
    nbformat.write(notebook, stored / source.name)
    execute.run_all(early, stored, rerun=[])
    assert "early: unchanged" in capsys.readouterr().err
    early["early"].values["seed"] = 2
    with pytest.raises(chapters.BuildError, match="early exited before its last cell"):
        execute.run_all(early, stored, rerun=[])
    assert list(stored.rglob("*.ipynb")) == [stored / source.name]


def test_an_interrupt_does_not_wait_for_a_running_chapter(tmp_path):
    folder = small_book.create(tmp_path)
    interrupt = "os.kill(int(os.environ['JPY_PARENT_PID']), signal.SIGINT)"
    append_cell(folder, f"import os, signal, time; {interrupt}; time.sleep(30); open('finished', 'w')")
    assert "interrupted" in shell("make book CHAPTER=table1", folder).stderr
    assert not (folder / "finished").exists()


def test_plain_papermill_refuses_a_misspelt_parameter(tmp_path):
    done = shell("papermill book/table1.ipynb out.ipynb -p trails 5", small_book.create(tmp_path))
    assert done.returncode != 0
    assert "did you mean 'trials'" in done.stderr


def test_a_broken_solver_fails_verification(tmp_path):
    folder = small_book.create(tmp_path)
    for name in ("table1.ipynb", "record.json"):
        shutil.copy(ROOT / "book" / name, folder / "book")
    quick = {"trials": 40, "side_trials": 8, "sweep_trials": 2, "sweep_batch_sizes": [100]}
    quick["growth_batch_sizes"] = [10]
    (folder / "book" / "quick.yml").write_text(yaml.safe_dump({"table1": quick}))
    shutil.copytree(ROOT / "fleetopt", folder / "fleetopt")
    source = folder / "fleetopt" / "outer" / "bisection.py"
    assert "        yield Standing(right)\n    return right" in source.read_text()
    source.write_text(source.read_text().replace("Standing(right)", "Standing(right + 2)"))

    done = shell("make verify PROFILE=quick CHAPTER=table1", folder)
    assert done.returncode != 0
    failed = re.findall(r"MISMATCH table1: (\S+)", done.stdout)
    assert set(failed) == {"golden/bisection", "gradient/bisection"}
    assert "ok       table1: golden/bayesian miss, by the package" in done.stdout


def test_the_tolerance_scales_with_trials_and_not_with_a_runs_own_noise():
    old = [0.5, 0.01, 2500]
    assert verify.tolerance(old, [0.5, 0.0, 25]) == pytest.approx(4.5 * (0.01**2 + 0.1**2) ** 0.5, rel=1e-4)
    assert verify.tolerance(old, [0.5, 50.0, 2500]) < 0.11
    assert verify.tolerance([76], [76]) < 1e-3


def test_verdicts_follow_the_findings():
    def verdict(findings, words):
        return next(said for claim, _, said in ledger.verdicts(findings) if words in claim.text)

    def pcs(value):
        return {"golden/bayesian PCS": {"value": value, "low": 0, "high": 1, "error": 0.007, "trials": 4000}}

    assert (
        verdict(pcs(published.TABLE_1["golden/bayesian"]["PCS"] + 0.01), "golden/bayesian has PCS")
        == "reproduced"
    )
    assert verdict(pcs(0.5), "golden/bayesian has PCS") == "differs"
    assert verdict({}, "golden/bayesian has PCS") == "chapter not run"


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_the_page_check_finds_each_kind_of_fault(tmp_path, monkeypatch):
    monkeypatch.setattr(drive, "PATIENCE", 20_000)
    (other := tmp_path / "_static").mkdir()
    (other / "index.html").touch()
    (tmp_path / "_sources").mkdir()
    (tmp_path / "_sources" / "a.ipynb").write_text(json.dumps({"cells": [{"source": ["See {eq}`x`."]}]}))
    with serve.running(other) as elsewhere:
        (tmp_path / "index.html").write_text(
            r'<article><span class="math">\(x\)</span> <img src="no.png"> <a href="gone.html">a</a> '
            f'<a href="#no">b</a><img src="{elsewhere}x.png"><p style="width: 900px">wide</p>'
            '<div class="sliders"><svg></svg><input type="range" name="idle" max="9"></div>'
            "{numref}<script>oops()</script></article>"
        )
        with pytest.raises(chapters.BuildError) as caught:
            pages.check(tmp_path)
    kinds = [
        "not typeset",
        "raw TeX",
        "broken image",
        "no alt",
        "gone.html",
        "#no",
        "outside",
        "oops",
        "phone",
        "raw role",
        "Try it",
        "edge: p wide",
        "slider idle changes nothing",
        "menu",
        "search",
        "a chapter",
        "raw MyST",
    ]
    assert [kind for kind in kinds if kind not in str(caught.value)] == []


def test_the_record_covers_table_1():
    record = json.loads((ROOT / "book" / "record.json").read_text())
    assert {record["table1"][f"{name} PCS"][2] for name in published.TABLE_1} == {4000}
