"""The viewer's HTTP server. No part of a request ever becomes part of a file's path."""

import errno
import math
import os
import re
import socketserver
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote

from isophon.errors import InputError
from isophon.io.outputs.palette import SCHEMES
from isophon.io.viewer.content import Content
from isophon.io.viewer.page import DESCRIPTION_FILE, INDEX_FILE, as_bytes

_LOOPBACK = "127.0.0.1"
# Any port, for SSH tunnels. Another name would be a web site that points its DNS record here.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_TILE = re.compile(r"/map/(\w+)/(\w+)/(\w+)/(\d{1,2})/(\d{1,9})/(\d{1,9})\.png")
_RANGE = re.compile(r"bytes=(\d{1,18})-(\d{0,18})")
_COPY_BYTES = 2**20
_MEDIA_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".json": "application/json",
    ".txt": "text/plain; charset=utf-8",
    ".pdf": "application/pdf",
    ".png": "image/png",
    ".tif": "image/tiff",
}
_HEADERS = {
    "Cache-Control": "no-store",
    # The report's styles are inline; scripts come from the viewer's own files only.
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; "
    "style-src 'self' 'unsafe-inline'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Viewer(socketserver.ThreadingTCPServer):
    """Listens on the loopback address; port 0 takes any free one."""

    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there it would share a port that is in use
    request_queue_size = 64

    def __init__(self, folder: Path, port: int = 0) -> None:
        self.content = Content(folder)
        try:
            super().__init__((_LOOPBACK, port), _Handler)
        except OSError as error:
            if error.errno not in (errno.EADDRINUSE, errno.EACCES):
                raise
            raise InputError(
                f"--port {port}: {error.strerror}; give another, or leave --port out"
            ) from None

    @property
    def url(self) -> str:
        return f"http://{_LOOPBACK}:{self.server_address[1]}/"

    def handle_error(self, request: Any, client_address: Any) -> None:
        # Browsers hang up on tiles that have left the view.
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: Viewer
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not _OWN_HOST.fullmatch(self.headers.get("Host", _LOOPBACK)):
            return self.send_error(HTTPStatus.FORBIDDEN, explain=f"Open {self.server.url}")
        try:
            self._answer(unquote(path), dict(parse_qsl(query)))
        except _BadQueryError as error:
            self.send_error(HTTPStatus.BAD_REQUEST, explain=str(error))
        except ConnectionError:
            raise
        except (InputError, OSError) as error:
            self.send_error(HTTPStatus.INTERNAL_SERVER_ERROR, explain=str(error))

    do_HEAD = do_GET

    def log_message(self, *_: Any) -> None:
        pass

    def _answer(self, path: str, query: dict[str, str]) -> None:
        """The page needs only files. Cells, shapes and PNG tiles are there for scripts."""
        name = path.removeprefix("/") or INDEX_FILE
        # Each load of the page sees the folder's latest run.
        if name in (INDEX_FILE, DESCRIPTION_FILE, "map/description"):
            self.server.content = Content(self.server.content.folder)
        content = self.server.content
        if make := content.page.files.get(name):
            self._send(Path(name).suffix, make())
        elif path == "/map/description":
            self._send_json(content.description())
        elif path == "/map/cell":
            self._send_json(content.rasters.cell(*_numbers(query, "x", "y")))
        elif path == "/map/shapes":
            west, south, east, north = _numbers(query, "west", "south", "east", "north")
            self._send_json(content.shapes((west, south, east, north)))
        elif path == "/map/forest":
            self._send_json(content.forest())
        elif png := self._tile(path):
            self._send(".png", png)
        elif file := content.file(name):
            self._send_file(file)
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _tile(self, path: str) -> bytes | None:
        rasters = self.server.content.rasters
        if not (found := _TILE.fullmatch(path)):
            return None
        layer, period, scheme = found.groups()[:3]
        level, col, row = map(int, found.groups()[3:])
        known = layer in rasters.layers and period in rasters.periods and scheme in SCHEMES
        if not known or level > rasters.overviews:
            return None
        return rasters.tile(layer, rasters.periods.index(period), scheme, level, col, row)

    def _send_json(self, value: Any) -> None:
        self._send(".json", as_bytes(value))

    def _send(self, suffix: str, body: bytes) -> None:
        if self._begin(suffix, len(body)):
            self.wfile.write(body)

    def _send_file(self, path: Path) -> None:
        """Whole, or the one range that is asked for. Other forms of range may be ignored."""
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            start, stop, status, headers = 0, size, HTTPStatus.OK, {"Accept-Ranges": "bytes"}
            if found := _RANGE.fullmatch(self.headers.get("Range", "")):
                start, stop = int(found[1]), min(int(found[2] or size) + 1, size)
                status, span = HTTPStatus.PARTIAL_CONTENT, f"{start}-{stop - 1}"
                if start >= stop:
                    start, status, span = stop, HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE, "*"
                headers["Content-Range"] = f"bytes {span}/{size}"
            if self._begin(path.suffix, stop - start, status, headers):
                file.seek(start)
                for done in range(start, stop, _COPY_BYTES):
                    self.wfile.write(file.read(min(_COPY_BYTES, stop - done)))

    def _begin(
        self,
        suffix: str,
        length: int,
        status: HTTPStatus = HTTPStatus.OK,
        headers: dict[str, str] | None = None,
    ) -> bool:
        """Send the headers, and say whether a body is wanted."""
        self.send_response(status)
        self.send_header("Content-Type", _MEDIA_TYPES.get(suffix, "application/octet-stream"))
        self.send_header("Content-Length", str(length))
        for name, value in (_HEADERS | (headers or {})).items():
            self.send_header(name, value)
        self.end_headers()
        return self.command != "HEAD"


class _BadQueryError(Exception):
    pass


def _numbers(query: dict[str, str], *names: str) -> list[float]:
    try:
        numbers = [float(query[name]) for name in names]
    except (KeyError, ValueError):
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise _BadQueryError(f"Give the numbers {', '.join(names)}")
    return numbers
