"""The status page: a read-only web page of a live run, and its state as JSON, served by Waitress."""

import ipaddress
import json
import logging
import re
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ...analysis.events import Event
from ..report import wording
from ..runs.run import Run
from .plots import RemotePlots
from .state import state_document

_FRESH = 1.0  # s for which the page is cached for all clients
_REFRESH = 2.0  # s between a browser's requests
_LOST = 10.0  # s without an answer, after which the page says that it is stale
_MOST_CONNECTIONS = 400  # Windows can wait for 512 sockets at once.
_ADDRESS = re.compile(r"(?:\[?([\w.:%-]+?)\]?:)?([0-9]{1,5})")


class StatusPage:
    """Serves a run's status page at `address`, "[HOST:]PORT", until it is closed. `link` is the page's URL.

    With no host, only this computer can reach the page. On any other address, the URL holds a random token.
    """

    def __init__(self, run: Run, plots: RemotePlots, address: str) -> None:
        from jinja2 import StrictUndefined, Template
        from waitress.server import create_server

        text = Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
        self._template = Template(text, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
        host, listener = _listen(address)
        bound, port = ipaddress.ip_address(listener.getsockname()[0]), listener.getsockname()[1]
        self._root = "/" if bound.is_loopback else f"/{secrets.token_urlsafe(16)}/"
        host = socket.gethostname() if bound.is_unspecified else host
        self.link = f"http://{f'[{host}]' if ':' in host else host}:{port}{self._root}"
        self._local_names = {"localhost", str(bound), host.lower()} if bound.is_loopback else None
        self._run, self._plots, self._nonce = run, plots, secrets.token_urlsafe(16)
        self._answers: dict[str, tuple[str, bytes]] = {}
        self._made_at = self._visited_at = -float("inf")
        self._lock = threading.Lock()
        logging.getLogger("waitress").setLevel(logging.CRITICAL)  # Waitress would log URLs with the token.
        self._sockets: dict[int, Any] = {}
        limits: dict[str, Any] = {
            "connection_limit": _MOST_CONNECTIONS,
            "channel_timeout": 20,
            "max_request_body_size": 1024,
        }
        self._server: Any = create_server(self._answer, self._sockets, sockets=[listener], threads=2, **limits)
        self._thread = threading.Thread(target=self._server.run, name="status page", daemon=True)
        self._thread.start()

    def wait_for_browsers(self) -> None:
        """If a browser has the page open, draw the final plots, and wait until the browser has fetched them."""
        if time.monotonic() - self._visited_at < 2 * _REFRESH:
            self._plots.latest(wait=_REFRESH)
            time.sleep(_FRESH + 1.5 * _REFRESH)

    def close(self) -> None:
        from waitress.wasyncore import close_all

        self._server.task_dispatcher.shutdown()
        with suppress(OSError):
            self._server.trigger.pull_trigger(lambda: close_all(self._sockets))
        self._thread.join(5)

    def _answer(self, request: dict[str, Any], start: Callable[..., object]) -> list[bytes]:
        path, status = request["PATH_INFO"], "200 OK"
        kind, content = "text/plain", b"There is no such page. Use the whole link that Shakerlife gave.\n"
        if request["REQUEST_METHOD"] not in ("GET", "HEAD"):
            status, content = "405 Method Not Allowed", b"The status page is read-only.\n"
        elif self._admits(request) and (found := self._current().get(path[len(self._root) :])):
            kind, content = found
            self._visited_at = time.monotonic()
        else:
            status = "404 Not Found"
        policy = (
            f"img-src 'self' data:; connect-src 'self'; style-src 'unsafe-inline'; script-src 'nonce-{self._nonce}'"
        )
        headers = {
            "Content-Type": kind,
            "Content-Length": str(len(content)),
            "Cache-Control": "no-store",
            "Content-Security-Policy": f"default-src 'none'; frame-ancestors 'none'; {policy}",
            "Referrer-Policy": "no-referrer",
            "X-Content-Type-Options": "nosniff",
        }
        start(status, list(headers.items()))
        return [content * (request["REQUEST_METHOD"] != "HEAD")]

    def _admits(self, request: dict[str, Any]) -> bool:
        """Whether a web request has the secret token and, on localhost, a local Host header (against DNS rebinding)."""
        with suppress(ValueError):
            if not self._local_names or urlsplit(f"//{request.get('HTTP_HOST', '')}").hostname in self._local_names:
                return secrets.compare_digest(request["PATH_INFO"][: len(self._root)].encode(), self._root.encode())
        return False

    def _current(self) -> dict[str, tuple[str, bytes]]:
        """Return the media type and content of the page, the JSON and each plot, by URL path."""
        with self._lock:
            if time.monotonic() - self._made_at >= _FRESH:
                version = self._plots.version
                plots = {f"plot-{number}.png": plot for number, plot in enumerate(self._plots.latest(), 1)}
                state = state_document(self._run)
                state["plots"] = [{"specimen": p.specimen, "title": p.title, "path": path} for path, p in plots.items()]
                timing = {"refresh": _REFRESH, "lost": _LOST, "drawing": version, "nonce": self._nonce}
                events = [Event(**each) for each in state["events"]]
                page = self._template.render(state=state, events=events, plots=plots, wording=wording, **timing)
                self._answers = {path: ("image/png", plot.png) for path, plot in plots.items()} | {
                    "": ("text/html; charset=utf-8", page.encode(errors="replace")),
                    "status.json": ("application/json", json.dumps(state, allow_nan=False).encode()),
                }
                self._made_at = time.monotonic()
            return self._answers


def _listen(address: str) -> tuple[str, socket.socket]:
    if not (match := _ADDRESS.fullmatch(address.strip())) or int(match[2]) > 65535:
        raise ValueError(
            f"{address!r} is not a valid address for the status page. Give a port, such as 8080, "
            "or 0.0.0.0:8080 to let other computers see the page."
        )
    host, port = match[1] or "127.0.0.1", int(match[2])
    try:
        return host, socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        raise ValueError(
            f"The status page cannot listen on {host}, port {port}: {error}. Choose a port that is free, and an "
            "address of this computer."
        ) from None
