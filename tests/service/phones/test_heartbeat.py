import io
import logging
import ssl
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from service.phones.heartbeat import HeartbeatSender
from tests.support.certificates import self_signed


class Watcher(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response({"/s3cret": 200, "/moved": 302}.get(self.path, 404))
        self.send_header("Location", "/s3cret")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def watcher(tmp_path):
    """Give the address of a watcher on TLS, and its own certificate."""
    cert, key = self_signed(tmp_path)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(cert, key)
    with HTTPServer(("127.0.0.1", 0), Watcher) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"https://127.0.0.1:{server.server_port}", cert
        server.shutdown()


def test_it_trusts_what_apprise_trusts_and_never_logs_the_address(watcher, monkeypatch, caplog):
    address, cert = watcher
    caplog.set_level(logging.DEBUG)
    # caplog itself also hears the loggers that pass nothing on.
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(output := io.StringIO())])

    def call(path):
        return HeartbeatSender(address + path, 20)._call()

    assert "certificate is not trusted" in call("/s3cret")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(cert))
    assert call("/s3cret") is None and call("/moved") is None
    assert "HTTP 404" in call("/other")
    assert "s3cret" not in output.getvalue()
