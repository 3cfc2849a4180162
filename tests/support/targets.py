"""A web server on loopback that stands for a webhook, or for an outside watcher."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl


class Target:
    """`mode` is "up", "down" (it answers 500), "hung", or the status of a redirect to /moved.

    `got` has each body that it took, and `calls` the path of each GET.
    """

    def __init__(self, mode="up", port=0):
        self.mode, self.got, self.times, self.tries = mode, [], [], 0
        self.calls, self.answer, target = [], b"", self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                target.calls.append(self.path)
                self.send_response(200)
                self.end_headers()

            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                mode, target.tries = (
                    "up" if self.path == "/moved" else target.mode,
                    target.tries + 1,
                )
                while mode == target.mode == "hung":
                    time.sleep(0.02)
                if mode == "up":
                    target.times.append(time.time())
                    fields = (
                        json.loads(body) if body[:1] == b"{" else dict(parse_qsl(body.decode()))
                    )
                    target.got.append(fields | {"path": self.path})
                self.send_response(mode if isinstance(mode, int) else 200 if mode == "up" else 500)
                self.send_header("Location", "/moved")
                self.end_headers()
                self.wfile.write(target.answer)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", port), Handler)
        self._server.handle_error = lambda *_: None  # a sender that was killed has hung up
        self.host = f"127.0.0.1:{self._server.server_port}"
        self.url = f"json://me:s3cret@{self.host}/s3cret-path"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def titled(self, start):
        return [body for body in self.got if body["title"].startswith(start)]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.mode = "down"
        self._server.shutdown()
        self._server.server_close()
