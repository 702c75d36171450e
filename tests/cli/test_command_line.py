import base64
import json
import os
import pty
import re
import signal
import subprocess
import termios

import pytest
from conftest import COMMAND, run

import fleetopt
from fleetopt.bus.files import example_text
from fleetopt.cli import main
from fleetopt.study import bus_checks


@pytest.fixture
def call(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line):
        try:
            status = main(line.split())
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return call


def test_an_example_is_listed_printed_and_simulated(call, tmp_path):
    assert re.findall(r"^\S+", call("example")[1], re.M) == [
        "car-park",
        "five-lots",
        "three-lots",
        "two-ends",
    ]
    (tmp_path / "r.toml").write_text(call("example three-lots")[1])
    status, out, err = call("simulate r.toml --buses 7 --headway 8 --loops 2e4 --json")
    found = json.loads(out)
    assert (status, err, found["overloaded"], found["mean_wait_minutes"]) == (0, "", True, None)
    assert found["late_share_interval"][0] < found["late_share"] < found["late_share_interval"][1]
    assert found["mean_loop_minutes"] == pytest.approx(41.69, abs=0.1)
    assert "Overloaded: Arrivals." in call("simulate r.toml --buses 7 --headway 8 --loops 2e4")[1]


def test_three_lots_needs_seven_buses(call):
    status, out, err = call("solve three-lots --json")
    found = json.loads(out)
    assert (status, err, found["buses"], found["certified"]) == (0, "", 7, True)
    assert 5 < found["headway_minutes"] < 7.4
    assert found["service"]["late_share"] < 0.05


def test_no_fleet_is_an_answer(call):
    status, out, _ = call("solve five-lots")
    assert status == 0
    assert "No fleet up to 20 buses is enough" in out
    assert "The best service found is 20 buses" in out
    assert "The stop that limits it is Lot 5" in out


def test_a_stop_that_no_fleet_can_serve_is_named(three_lots):
    plan = fleetopt.solve_route(three_lots.replace(boarding_seconds=20, buses=(10, 12)), rng=0)
    assert (plan.buses, plan.limiting_stop) == (None, "Arrivals")
    assert "More buses cannot help: at Arrivals" in str(plan)


def test_every_method_sizes_a_route_with_a_known_answer(method):
    route = bus_checks.frictionless(40, 9).replace(on_time=0.99, buses=(1, 12), headway_minutes=(7, 9))
    plan = fleetopt.solve_route(route, method, rng=0)
    assert plan.buses == 5  # four buses leave gaps of 10 minutes at best
    assert ("not certified" in str(plan)) == (method != "certified")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("example three-lot", "did you mean 'three-lots'"),
        ("solve missing.toml", "missing.toml: cannot be read"),
        ("solve .", "cannot be read"),
        ("solve three-lots --method golden", "unknown method"),
        ("solve three-lots --confidence 95", "confidence"),
        ("solve three-lots --tolerance 1", "tolerance must be under 0.05"),
        ("solve three-lots --tolerance 0,2%", "--tolerance"),
        ("solve three-lots --tolerance nan", "tolerance"),
        ("solve three-lots --tolerance 0.001 --method golden/bayesian", "needs the certified method"),
        ("simulate three-lots --buses 7", "give --headway"),
        ("simulate three-lots --buses 7 --headway 5:75", "--headway"),
        ("solve three-lots --seed -1", "--seed"),
        ("solve three-lots --report nowhere/r.html", "--report"),
        ("solve three-lots --report route.toml", "overwrite"),
        ("solve three-lots --csv route.toml", "overwrite"),
        ("solve three-lots --csv .", "--csv"),
        ("solve three-lots --csv a --report a", "the same file"),
        ("solve three-lots --demand 0", "--demand must be above 0"),
        ("solve three-lots --demand 1e9", "--demand"),
        ("solve three-lots --capacity 0", "--capacity"),
        ("solve three-lots --jobs 0", "jobs"),
        ("simulate three-lots --buses 0 --headway 5", "buses must be between 1 and 10,000"),
        ("simulate three-lots --buses 7 --headway nan", "headway"),
        ("simulate three-lots --buses 7 --headway 5 --loops 1e12", "loops"),
        ("trials --trials 0 --out d", "trials"),
        ("trials --trials 2 --out d --jobs 0", "jobs"),
    ],
)
def test_bad_input_exits_2_with_its_cause(call, tmp_path, line, words):
    status, out, err = call(line)
    assert (status, out, list(tmp_path.iterdir())) == (2, "", [])
    assert words in err


def test_the_report_stands_alone_and_keeps_names_as_text(call, tmp_path):
    name = "<b>$\\\\nope$ & 東"
    text = example_text("three-lots").replace("Lot 1", name).replace("Airport", "<script>")
    (tmp_path / "r.toml").write_text(text, encoding="utf-8")
    assert call("solve r.toml --budget 200000 --report r.html")[0] == 0
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert not re.search("<script|<b>|https?:", page)
    assert "&lt;b&gt;$\\nope$ &amp; 東" in page
    images = [base64.b64decode(data).decode() for data in re.findall('base64,([^"]+)"', page)]
    assert len(images) == 3
    assert "&lt;b&gt;$\\nope$ &amp; 東" in images[0]


def test_ctrl_c_on_a_terminal_prints_what_is_known(tmp_path):
    # The promise sits on what six buses can do at best, so the search would run long.
    (tmp_path / "r.toml").write_text(example_text("three-lots").replace("0.95", "0.9448"))
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 120))
    with subprocess.Popen(
        [*COMMAND, "solve", tmp_path / "r.toml"], stdout=subprocess.PIPE, stderr=terminal
    ) as job:
        os.close(terminal)
        shown = b""
        while not re.search(rb"best guess [67]", shown):
            shown += os.read(screen, 1000)
        job.send_signal(signal.SIGINT)
        out = job.communicate(timeout=120)[0].decode()
    os.close(screen)
    assert job.returncode == 130
    assert "The best estimate is" in out
    assert "not certified: it was interrupted" in out


def test_a_bad_file_gives_one_line_and_no_traceback(tmp_path):
    (tmp_path / "r.toml").write_text("[route\n")
    done = run("solve", tmp_path / "r.toml")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "line 1" in done.stderr
