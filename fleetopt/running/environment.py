"""What a run ran on: fleetopt's own code, the packages and the hardware."""

import functools
import hashlib
import os
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from fleetopt.version import __version__

PACKAGE = Path(__file__).parent.parent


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
    processor = platform.processor() or platform.machine()
    if (info := Path("/proc/cpuinfo")).exists():
        models = [
            line.partition(":")[2].strip() for line in info.read_text().splitlines() if "model name" in line
        ]
        processor = models[0] if models else processor
    return {
        "code": code_digest(),
        "versions": {
            "python": platform.python_version(),
            **{name: __version__ if name == "fleetopt" else metadata.version(name) for name in packages},
        },
        "hardware": {
            "system": f"{platform.system()} {platform.machine()}",
            "processor": processor,
            "cores": os.cpu_count(),
        },
    }
