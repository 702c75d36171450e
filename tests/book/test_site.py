"""What the site carries besides its chapters: its citation, Python for the browser, and a server."""

import hashlib
import json
import shutil
import signal
import subprocess
import sys
import tarfile
import zipfile
from urllib.request import ProxyHandler, build_opener

import pybtex.database
import pytest
import small_book
import yaml
from conftest import ROOT

import fleetopt
from book._tools import edition, runtime, serve
from book._tools.chapters import BuildError

VERSION = fleetopt.__version__


def git(folder, *arguments):
    who = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    return subprocess.check_output(["git", *who, *arguments], cwd=folder, text=True).strip()


@pytest.fixture
def clone(tmp_path, monkeypatch):
    monkeypatch.delenv("GITHUB_REPOSITORY", raising=False)
    folder = tmp_path / "clone"
    (folder / edition.ARCHIVED).parent.mkdir(parents=True)
    (folder / edition.ARCHIVED).write_text("$Format:%H$\n")
    for name in ("pyproject.toml", ".gitattributes"):
        shutil.copy(ROOT / name, folder)
    for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "first"]):
        git(folder, *arguments)
    return folder


def entry(this):
    return pybtex.database.parse_string(this.bibtex("2026"), "bibtex").entries["fleetopt"].fields


def test_the_citation_names_version_and_commit_and_owns_up_to_changes(clone, monkeypatch):
    commit = git(clone, "rev-parse", "HEAD")
    assert entry(edition.find(clone))["note"] == f"Version {VERSION}, commit {commit[:12]}"
    assert "url" not in entry(edition.find(clone))
    (clone / ".gitattributes").write_text("")
    monkeypatch.setenv("GITHUB_SERVER_URL", "https://example.invalid")
    monkeypatch.setenv("GITHUB_REPOSITORY", "some/where")
    fields = entry(edition.find(clone, defaults=False))
    assert fields["note"].endswith("with uncommitted changes, built with changed parameters")
    assert fields["url"] == f"https://example.invalid/some/where/tree/{commit}"


def test_an_archive_knows_its_commit_and_a_plain_copy_borrows_none(clone, tmp_path):
    git(clone, "archive", "-o", tmp_path / "a.zip", "HEAD")
    shutil.unpack_archive(tmp_path / "a.zip", tmp_path / "archive")
    assert edition.find(tmp_path / "archive").commit == git(clone, "rev-parse", "HEAD")
    inside = shutil.copytree(clone, tmp_path / "copy", ignore=shutil.ignore_patterns(".git")).rename(
        clone / "in"
    )
    assert "commit unknown" in edition.find(inside).describe()


def test_the_citation_file_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_bytes())["version"] == VERSION


def pin(source, promised=None):
    """A pin whose client copies a file."""
    client = [sys.executable, "-c", f"import shutil; shutil.copy({str(source)!r}, '.')"]
    return runtime.Pin(source.name, hashlib.sha256(promised or source.read_bytes()).hexdigest(), client)


def test_a_download_is_checked_and_kept_and_a_damaged_copy_is_replaced(tmp_path):
    (source := tmp_path / "file").write_bytes(b"right")
    with pytest.raises(runtime.Unavailable, match="checksum"):
        runtime.obtain(pin(source, promised=b"other"), cache := tmp_path / "cache")
    assert list(cache.iterdir()) == []
    runtime.obtain(good := pin(source), cache).write_bytes(b"damaged")
    assert runtime.obtain(good, cache).read_bytes() == b"right"
    source.unlink()
    assert runtime.obtain(good, cache).read_bytes() == b"right"
    with pytest.raises(
        runtime.Unavailable, match=r"(?s)could not be downloaded.*No such file"
    ):  # its own words
        runtime.obtain(good, tmp_path / "empty")


def facts(folder):
    return json.loads((folder / "build.js").read_text().partition("=")[2].rstrip(";\n"))


def test_without_npm_the_build_goes_on_and_tells_the_page(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    runtime.bundle(tmp_path, tmp_path / "cache")
    assert facts(tmp_path) == {"missing": True}
    assert "npm is not installed" in capsys.readouterr().err


def test_the_bundle_holds_this_very_package(tmp_path, monkeypatch):
    (wheel := tmp_path / "numpy.whl").write_bytes(b"wheel")
    with tarfile.open(packed := tmp_path / "pyodide.tgz", "w:gz") as archive:
        for name in runtime.PARTS:
            archive.add(wheel, f"package/{name}")
    monkeypatch.setattr(runtime, "PYODIDE", pin(packed))
    monkeypatch.setattr(runtime, "NUMPY", pin(wheel))
    runtime.bundle(tmp_path, tmp_path / "cache")
    source = facts(tmp_path)["fleetopt"]
    assert facts(tmp_path)["bytes"]["numpy.whl"] == len(b"wheel")
    assert {file.name for file in (tmp_path / "runtime").iterdir()} == {*runtime.PARTS, wheel.name, source}
    with zipfile.ZipFile(tmp_path / "runtime" / source) as package:
        assert package.read("fleetopt/solver.py") == (ROOT / "fleetopt" / "solver.py").read_bytes()


def test_the_server_gives_types_that_browsers_accept_and_names_its_obstacles(tmp_path):
    with pytest.raises(BuildError, match="run `make book`"):
        serve.server(tmp_path, 0)
    for name in ("index.html", "a.mjs", "a.wasm"):
        (tmp_path / name).touch()
    with serve.running(tmp_path) as home:
        fetch = build_opener(ProxyHandler({})).open
        assert fetch(f"{home}a.mjs").headers["Content-Type"] == "text/javascript"
        assert fetch(f"{home}a.wasm").headers["Content-Type"] == "application/wasm"
        with pytest.raises(BuildError, match="PORT="):
            serve.server(tmp_path, int(home.rstrip("/").rpartition(":")[2]))


def test_the_serve_command_prints_its_address_and_ends_quietly(tmp_path):
    (site := small_book.create(tmp_path) / "_build" / "html").mkdir(parents=True)
    (site / "index.html").write_text("front")
    command = [sys.executable, "-m", "book._tools", "serve", "--port", "0"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as server:
        try:
            (home,) = [word for word in server.stdout.readline().split() if word.startswith("http")]
            assert build_opener(ProxyHandler({})).open(home).read() == b"front"
        finally:
            server.send_signal(signal.SIGINT)
    assert server.returncode == 0
