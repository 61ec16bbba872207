"""Serves the live page and its updates, on loopback only."""

import contextlib
import json
import logging
import re
import socketserver
import sys
import threading
import webbrowser
from collections.abc import Callable, Iterator, Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any

from swellsmooth.live.feed import Feed
from swellsmooth.report.frame import asset, document
from swellsmooth_runtime import InputError, host
from swellsmooth_runtime.formats.files import StrPath

LOOPBACK = "127.0.0.1"
# Against DNS rebinding: a foreign site that resolves to loopback sends its own name as the host.
# Any port is allowed, as it may be an SSH tunnel's.
LOOPBACK_HOSTS = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
UPDATES_PATH = re.compile(r"/news\?name=(\w*)&count=(\d{1,15})")
REFRESH_S = 0.1
FINAL_DELIVERY_S = 2.0

log = logging.getLogger("swellsmooth")


@contextlib.contextmanager
def live_page(
    folder: StrPath,
    port: int = 0,
    announce: Callable[[str], object] = lambda url: log.info("the live page is at %s", url),
    facts: Mapping[str, str] | None = None,
) -> Iterator[str]:
    """Serve the page of the recording in `folder`, which need not exist yet. Gives its address.

    For a user at a desktop it also opens a browser. At the end, an open page gets the last ticks.
    `facts` may give better words for the "Policy" or the "Site" than the recording has.
    """
    if Path(folder).exists() and not Path(folder).is_dir():
        raise InputError(f"{folder}: this is not a folder. Give the one of `run --record FOLDER`.")
    try:
        server = _Server(port, feed := Feed(Path(folder), facts))
    except OSError as error:
        raise InputError(f"port {port}: {error.strerror}. Give another with --port.") from None
    threading.Thread(target=server.serve_forever, args=[REFRESH_S], daemon=True).start()
    try:
        announce(url := f"http://{LOOPBACK}:{server.server_address[1]}/")
        # With no display, `webbrowser` would start a text browser on top of our own output.
        if host.has_display() and sys.stderr.isatty():
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
        yield url
        if feed.delivered.is_set():
            feed.refresh()
            feed.delivered.clear()
            feed.delivered.wait(FINAL_DELIVERY_S)
    finally:
        server.shutdown()
        server.server_close()


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = host.REUSE_ADDRESS
    daemon_threads = True

    def __init__(self, port: int, feed: Feed) -> None:
        self.feed = feed
        self.page = document("swellsmooth, live", asset("live.html"), "live.js", connect="'self'")
        feed.refresh()
        super().__init__((LOOPBACK, port), _Handler)

    def service_actions(self) -> None:
        self.feed.refresh()


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def handle(self) -> None:
        with contextlib.suppress(OSError):  # The reader has closed the page.
            super().handle()

    def do_GET(self) -> None:
        if not LOOPBACK_HOSTS.fullmatch(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, f"Ask for this page as {LOOPBACK} or localhost")
        elif self.path.partition("?")[0] == "/":
            self._send("text/html; charset=utf-8", self.server.page)
        elif asked := UPDATES_PATH.fullmatch(self.path):
            updates = self.server.feed.updates(asked[1], int(asked[2]))
            self._send("application/json", json.dumps(updates).encode())
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _send(self, kind: str, body: bytes) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        pass
