"""What a run ran on: fleetopt's own code, the packages and the hardware."""

import functools
import hashlib
import os
import platform
import re
from importlib import metadata
from pathlib import Path
from typing import Any

from fleetopt.version import __version__

PACKAGE = Path(__file__).parent.parent
CPU_INFO = Path("/proc/cpuinfo")


@functools.cache
def code_digest() -> str:
    """A digest of the package's source and routes."""
    files = sorted([*PACKAGE.rglob("*.py"), *PACKAGE.rglob("*.toml")], key=Path.as_posix)
    source = b"".join(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(source).hexdigest()[:16]


def environment(
    packages: tuple[str, ...] = ("fleetopt", "numpy", "scipy", "numba", "joblib"),
) -> dict[str, Any]:
    """The digest of the code, the versions of these packages, and the hardware."""
    named = CPU_INFO.exists() and re.search(r"model name\s*:\s*(.*\S)", CPU_INFO.read_text())
    return {
        "code": code_digest(),
        "versions": {
            "python": platform.python_version(),
            **{name: __version__ if name == "fleetopt" else metadata.version(name) for name in packages},
        },
        "hardware": {
            "system": f"{platform.system()} {platform.machine()}",
            "processor": named[1] if named else platform.processor() or platform.machine(),
            "cores": os.cpu_count(),
        },
    }
