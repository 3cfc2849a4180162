"""A web server on loopback that stands for a webhook or an ntfy server."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Target:
    """`mode` is "up", "down" (it answers 500) or "hung". `got` has each body that it took."""

    def __init__(self, mode="up", port=0):
        self.mode, self.got, self.times, self.tries = mode, [], [], 0
        target = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                mode, target.tries = target.mode, target.tries + 1
                while mode == target.mode == "hung":
                    time.sleep(0.02)
                if mode == "up":
                    target.times.append(time.time())
                    target.got.append(body | {"priority": self.headers["X-Priority"]})
                self.send_response(200 if mode == "up" else 500)
                self.end_headers()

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
