"""Installs into clean environments outside the checkout. Run with `make test-install`."""

import shutil
import subprocess
import sys

import pytest
import yaml
from conftest import ROOT
from small_book import shell

pytestmark = pytest.mark.install

SOLVE = "fleetopt example three-lots > r.toml && fleetopt solve r.toml --report r.html"
COMMIT = (
    "git init -q && git add . && git -c user.name=test -c user.email=test@example.invalid commit -qm copy"
)
CONDA_PIP = " ".join(yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"][-1]["pip"])
WAYS = {
    "wheel": "pip wheel -q --no-deps -w dist ./source && pip install -q --no-compile dist/*.whl",
    "git": f"(cd source && {COMMIT}) && pip install -q --no-compile git+file://$PWD/source",
    "environment.yml": f"(cd source && pip install -q --no-compile {CONDA_PIP} && pip check)",
}


@pytest.mark.parametrize("way", WAYS)
def test_an_installed_copy_sizes_a_fleet(way, tmp_path):
    shutil.copytree(ROOT, tmp_path / "source", ignore=shutil.ignore_patterns(".*", "_build", "__pycache__"))
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "clean"], check=True)
    done = shell(f". clean/bin/activate\n{WAYS[way]}\nrm -r source\n{SOLVE}\npip list", tmp_path)
    assert done.returncode == 0, done.stderr[-3000:]
    assert "Run 7 buses" in done.stdout
    assert (tmp_path / "r.html").exists()
    assert ("simpy" in done.stdout) == (way == "environment.yml")
