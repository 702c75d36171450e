import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from hypothesis import settings
from scipy import stats

import fleetopt

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

# A job that a script starts in the background ignores Ctrl-C, and every command run here would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
for name in (signal.SIGTERM, signal.SIGCHLD):
    signal.signal(name, signal.SIG_DFL)
signal.pthread_sigmask(signal.SIG_SETMASK, [])

ROOT = Path(__file__).parent.parent
METHODS = ["certified", "golden/bayesian", "golden/bisection", "gradient/bayesian", "gradient/bisection"]
COMMAND = [sys.executable, "-m", "fleetopt"]
ENVIRONMENT = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


@pytest.fixture(params=METHODS)
def method(request):
    return request.param


@pytest.fixture(scope="session")
def three_lots():
    return fleetopt.load_route("three-lots")


def run(*arguments, **keywords):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, **keywords)


def wait_until(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "gave up waiting"
        time.sleep(0.02)


def allowed(runs, risk):
    """The count of errors that a method with this error rate exceeds once in a thousand."""
    return stats.binom.ppf(0.999, runs, risk)
