"""The command line. Results go to standard output; progress and errors to standard error."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from fleetopt.cli.arguments import parser

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    flags = vars(parser().parse_args(argv))
    module = flags.pop("command").replace("import", "importing")  # which is a word of Python's
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a stop's name may not fit the terminal's encoding
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_: print(f"fleetopt: warning: {text}", file=sys.stderr)
            interrupted = import_module(f"fleetopt.cli.{module}").run(**flags)
        sys.stdout.flush()
    except KeyboardInterrupt as error:
        return _fail("interrupted", error, INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (ValueError, ImportError, RuntimeError) as error:  # an ImportError names the extra to install
        return _fail(f"error: {error}", error, FAILED if isinstance(error, RuntimeError) else BAD_INPUT)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        mistaken = isinstance(error, PermissionError | NotADirectoryError | FileNotFoundError)
        return _fail(f"error: {place}{error.strerror or error}", error, BAD_INPUT if mistaken else FAILED)
    return INTERRUPTED if interrupted else 0


def _fail(message: str, error: BaseException, status: int) -> int:
    advice = getattr(error, "advice", "")
    print(f"fleetopt: {message}{advice}", file=sys.stderr)
    return status
