"""Serve the built site to this machine alone. "Try it" needs HTTP: browsers start no worker from disk."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

from fleetopt import checks

from .chapters import BuildError


class _Handler(SimpleHTTPRequestHandler):
    # Browsers refuse these under any other type, and some systems' own tables have them wrong.
    extensions_map = {".js": "text/javascript", ".mjs": "text/javascript", ".wasm": "application/wasm"}  # noqa: RUF012

    def handle(self) -> None:
        with suppress(ConnectionError):  # a browser may give up a download
            super().handle()

    def end_headers(self) -> None:
        self.send_header("Cache-Control", "no-cache")  # a rebuilt page shows at once
        super().end_headers()

    def log_message(self, format: str, *arguments: object) -> None:
        pass


def server(site: Path, port: int) -> ThreadingHTTPServer:
    """A server that is listening. Port 0 takes any free port."""
    checks.whole("PORT", port, 0, 65535)
    if not (site / "index.html").exists():
        raise BuildError("there is no site to serve yet: run `make book`, or `make book PROFILE=quick`")
    try:
        return ThreadingHTTPServer(("127.0.0.1", port), partial(_Handler, directory=str(site)))
    except OSError as error:
        raise BuildError(
            f"cannot serve on port {port}: {error.strerror}. Choose another with PORT="
        ) from None


def address(running: ThreadingHTTPServer) -> str:
    return f"http://127.0.0.1:{running.server_port}/"


@contextmanager
def running(site: Path) -> Iterator[str]:
    """Serve in the background on any free port, and give the address."""
    with server(site, 0) as listening:
        Thread(target=listening.serve_forever, daemon=True).start()
        try:
            yield address(listening)
        finally:
            listening.shutdown()
