"""Bundle Python for the reader's browser: Pyodide, numpy and this package, served by the site itself."""

import hashlib
import io
import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
import textwrap
import zipfile
from pathlib import Path
from typing import NamedTuple

import fleetopt
from fleetopt.models import paper


class Pin(NamedTuple):
    file: str
    sha256: str
    client: list[str]  # the command that downloads the file into the current folder


PYODIDE = Pin(
    "pyodide-314.0.8.tgz",
    "9a52704e0ae5b07aaacb8e4fed9f1658e8024694a078695ea45ac79dee4cefcb",
    ["npm", "pack", "pyodide@314.0.8", "--ignore-scripts", "--fetch-retries=0", "--loglevel=error"],
)
NUMPY = Pin(  # the first release of numpy with a wheel for this Pyodide
    "numpy-2.6.0rc1-cp314-cp314-pyemscripten_2026_0_wasm32.whl",
    "e716de8a724cf127b8a0accf200d13cc1f985021dfa99894085ea60c16755da8",
    [
        *(sys.executable, "-m", "pip", "download", "numpy==2.6.0rc1", "--quiet", "--no-deps", "--retries=1"),
        *("--only-binary=:all:", "--python-version=3.14", "--platform=pyemscripten_2026_0_wasm32"),
        "--disable-pip-version-check",
    ],
)
PARTS = ("pyodide.mjs", "pyodide.asm.mjs", "pyodide.asm.wasm", "python_stdlib.zip", "pyodide-lock.json")
PATIENCE = 180  # seconds for one download of 6 MB, after which the book is built without it


class Unavailable(Exception):
    """The runtime cannot be had; the message says why."""


def bundle(folder: Path, cache: Path) -> None:
    """Fill `folder`/runtime, and write build.js, which tells the page what is there, if anything."""
    facts: dict[str, object]
    try:
        pyodide, numpy = obtain(PYODIDE, cache), obtain(NUMPY, cache)
    except Unavailable as reason:
        print(f'note: "Try it" will not run in this build, because {reason}', file=sys.stderr)
        facts = {"missing": True}
    else:
        (runtime := folder / "runtime").mkdir()
        with tarfile.open(pyodide) as archive:
            for name in PARTS:
                (runtime / name).write_bytes(archive.extractfile(f"package/{name}").read())  # type: ignore[union-attr]
        shutil.copy(numpy, runtime)
        package = _package()
        source = f"fleetopt-{hashlib.sha256(package).hexdigest()[:12]}.zip"  # so no browser keeps an old one
        (runtime / source).write_bytes(package)
        facts = {
            "numpy": NUMPY.file,
            "fleetopt": source,
            "bytes": {file.name: file.stat().st_size for file in sorted(runtime.iterdir())},
            "least": float(paper.risk(paper.best_control(), 0)),  # needs scipy, which the browser lacks
        }
    (folder / "build.js").write_text(f"window.fleetoptBuild = {json.dumps(facts)};\n", encoding="utf-8")


def obtain(pin: Pin, cache: Path) -> Path:
    """The pinned file, from the cache if it is whole there."""
    if _matches(kept := cache / pin.file, pin):
        return kept
    if not (program := shutil.which(pin.client[0])):
        raise Unavailable(f"{pin.client[0]} is not installed")
    cache.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache) as scratch:
        try:
            subprocess.run(
                [program, *pin.client[1:]],
                cwd=scratch,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
                timeout=PATIENCE,
                check=True,
            )
        except subprocess.CalledProcessError as error:
            said = textwrap.indent(error.output.strip() or f"exit status {error.returncode}", "    ")
            raise Unavailable(f"{pin.file} could not be downloaded:\n{said}") from None
        except subprocess.TimeoutExpired:
            raise Unavailable(f"{pin.file} could not be downloaded in {PATIENCE} seconds") from None
        except OSError as error:
            raise Unavailable(f"{pin.client[0]} could not be started: {error.strerror}") from None
        if not _matches(fetched := Path(scratch, pin.file), pin):
            raise Unavailable(f"the download of {pin.file} does not match its pinned checksum")
        return fetched.replace(kept)


def _matches(file: Path, pin: Pin) -> bool:
    return file.is_file() and hashlib.sha256(file.read_bytes()).hexdigest() == pin.sha256


def _package() -> bytes:
    """The source of the very package that ran the chapters, and of the page's tasks. Its bytes depend on no more."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for root in (Path(fleetopt.__file__).parent, Path(__file__).with_name("tryit")):
            for file in sorted(root.rglob("*.py")):
                entry = zipfile.ZipInfo(file.relative_to(root.parent).as_posix())
                archive.writestr(entry, file.read_bytes(), zipfile.ZIP_DEFLATED)
    return packed.getvalue()
