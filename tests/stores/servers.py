"""A web server and an S3 server on loopback, which count what they send and can be made to fail."""

import contextlib
import email.utils
import http.server
import logging
import os
import threading
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

import fsspec


@dataclass
class Web:
    """Serves the working directory. `fault` is given the method, path and range, and may return a status."""

    url: str = ""
    fault: object = lambda method, path, span: None
    dates: bool = True
    ranges: bool = True
    sent: list = field(default_factory=list)  # the path and the bytes of each answer
    closing: threading.Event = field(default_factory=threading.Event)  # for a fault that stalls to wait on


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        web, span = self.server.web, self.headers.get("Range")
        status = web.fault(self.command, self.path, span)
        path = status if isinstance(status, Path) else Path(unquote(self.path.partition("?")[0]).lstrip("/"))
        status = status if isinstance(status, int) else 200 if path.is_file() else 404
        body, headers = path.read_bytes() if status == 200 else b"", {}
        if status == 200 and web.dates:
            headers["Last-Modified"] = email.utils.formatdate(path.stat().st_mtime, usegmt=True)
        if status == 200 and span and web.ranges:
            first, last = span.removeprefix("bytes=").split("-")
            first, last = int(first), min(int(last or len(body)), len(body) - 1)
            headers["Content-Range"] = f"bytes {first}-{last}/{len(body)}"
            status, body = 206, body[first : last + 1]
        web.sent.append((self.path, len(body) * (self.command == "GET")))
        with contextlib.suppress(OSError):
            self.send_response(status)
            for name, value in {**headers, "Content-Length": len(body)}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body if self.command == "GET" else b"")

    do_HEAD = do_GET

    def log_message(self, *_):
        pass


class _Server(http.server.ThreadingHTTPServer):
    request_queue_size = 64


@contextlib.contextmanager
def web_server():
    with _Server(("127.0.0.1", 0), _Handler) as server:
        server.web = Web(f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server.web
        finally:
            server.web.closing.set()
            server.shutdown()


@contextlib.contextmanager
def s3_bucket(monkeypatch):
    """An empty bucket, "scenes", on moto. The endpoint and keys are explicit, so nothing looks for real ones."""
    from moto.server import DomainDispatcherApplication, create_backend_app
    from werkzeug.serving import make_server

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    moto, sent = DomainDispatcherApplication(create_backend_app), []

    def counting(request, start):
        def started(status, headers, *rest):
            length = int(dict(headers).get("Content-Length", 0))
            sent.append((request["PATH_INFO"], length * (request["REQUEST_METHOD"] == "GET")))
            return start(status, headers, *rest)

        return moto(request, started)

    server = make_server("127.0.0.1", 0, counting, threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    endpoint = f"http://127.0.0.1:{server.port}"
    environment = {"ACCESS_KEY_ID": "dummy", "SECRET_ACCESS_KEY": "dummy", "EC2_METADATA_DISABLED": "true"}
    environment |= {"ENDPOINT_URL": endpoint, "CONFIG_FILE": os.devnull, "SHARED_CREDENTIALS_FILE": os.devnull}
    for name, value in environment.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    monkeypatch.setitem(fsspec.config.conf, "s3", {"endpoint_url": endpoint, "key": "dummy", "secret": "dummy"})
    filesystem = fsspec.filesystem("s3", use_listings_cache=False)
    filesystem.mkdir("scenes")
    filesystem.sent = sent
    try:
        yield filesystem
    finally:
        for name in filesystem.find("scenes"):
            filesystem.rm_file(name)
        filesystem.rmdir("scenes")
        server.shutdown()
