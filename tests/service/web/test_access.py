import contextlib
import os
import socket
import ssl

import httpx
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from detector import IctalError
from service.client import AlarmClient
from service.web.access import Access
from tests.support.certificates import self_signed
from tests.support.processes import Service, receive, refusal

TOKEN = "s3cret-t0ken"


@pytest.fixture(scope="module")
def guarded(synthetic, tmp_path_factory):
    options = ("--edf", synthetic, "--speed", 500, "--allow-origin", "http://127.0.0.1:9")
    with Service(tmp_path_factory.mktemp("log") / "log.db", *options, token=TOKEN) as service:
        service.event("stream_ended")
        yield service


def test_everything_but_health_and_sign_in_needs_the_token(guarded):
    routes = guarded.http.get("/openapi.json").json()["paths"]
    requests = [(method, path) for path, methods in routes.items() for method in methods]
    requests += [("get", path) for path in ("/", "/sign-in", "/openapi.json", "/dashboard/main.js")]
    with httpx.Client(base_url=guarded.url, params={"stream": "bed", "token": TOKEN}) as client:
        for headers in (
            {},
            {"Authorization": b"Bearer wr\xf6ng"},
            {"Cookie": f"ictal-{guarded.port}=x"},
        ):
            answers = {
                path: client.request(
                    method, path.format(alarm_id=2, name="bed"), headers=headers
                ).status_code
                for method, path in requests
            }
            assert len(answers) >= 12
            assert {p: c for p, c in answers.items() if c != 401} == {
                "/healthz": 200,
                "/sign-in": 200,
            }
    with pytest.raises(InvalidStatus, match="401"), guarded.socket(additional_headers={}):
        pass
    assert "token" in refusal("listen", guarded.url, "--token", "wrong")
    assert TOKEN not in guarded.stdout + guarded.stderr and "error" not in guarded.stderr


def test_another_web_page_can_neither_read_nor_acknowledge(guarded):
    for headers in (
        {"Origin": "http://page.example"},
        {"Origin": "null"},
        {"Host": "page.example"},
    ):
        assert guarded.http.post("/v1/alarms/2/acknowledge", headers=headers).status_code == 403
        assert guarded.http.get("/v1/alarms/2/clip", headers=headers).status_code == 403
    with pytest.raises(InvalidStatus, match="403"), guarded.socket(origin="http://127.0.0.1:8"):
        pass
    for origin in (guarded.url, "http://127.0.0.1:9"):
        with guarded.socket(origin=origin) as ws:
            assert len(receive(ws, "hello")[0]["alarms"]) == 1


def test_large_messages_are_refused(guarded):
    assert guarded.http.post("/sign-in", content=b"x" * 5000).status_code == 413
    with guarded.socket() as ws, pytest.raises(ConnectionClosed, match="1009"):
        ws.send("x" * 5000)
        receive(ws, "never")


@pytest.mark.parametrize(
    "sent",
    [b"", b"GET / HT", b"POST /sign-in HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\nx"],
    ids=["nothing", "half a request", "half a body"],
)
def test_idle_sockets_leave_room_for_an_answer(sent, guarded):
    with contextlib.ExitStack() as stack, guarded.socket() as ws:
        for _ in range(600):
            stack.enter_context(socket.create_connection(("127.0.0.1", guarded.port))).sendall(sent)
        url = f"{guarded.url}/v1/alarms/99/acknowledge"
        assert httpx.post(url, headers=guarded.headers).status_code == 404
        with guarded.socket() as another:
            assert receive(another, "hello") and receive(ws, "heartbeat")
    assert "Traceback" not in guarded.stderr


def test_scripts_are_served_as_scripts_whatever_the_system_calls_them(synthetic, serve, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import mimetypes\nfor s in ('.js', '.css', '.html'): mimetypes.add_type('text/plain', s)"
    )
    with serve("--edf", synthetic, env=os.environ | {"PYTHONPATH": str(tmp_path)}) as service:
        paths = ("/dashboard/main.js", "/dashboard/style.css", "/")
        kinds = [service.http.get(path).headers["content-type"].split(";")[0] for path in paths]
    assert kinds == ["text/javascript", "text/css", "text/html"]


def test_binding_beyond_loopback_needs_a_token():
    for host in ("0.0.0.0", "", "::", "ward.example"):
        with pytest.raises(IctalError, match="needs a token"):
            Access(host)
    with pytest.raises(IctalError, match="1 to 512"):
        Access(token="")
    access = Access("0.0.0.0", TOKEN, ["Ward.example"])
    hosts = ("192.0.2.7:8765", "ward.example", "[::1]:1", "page.example", "[")
    assert [access.accepts_host(host) for host in hosts] == [True, True, True, False, False]


def test_clients_past_the_limit_are_turned_away(synthetic, serve):
    with serve("--edf", synthetic, "--max-clients", 1) as service, service.socket() as first:
        receive(first, "hello")
        with service.socket() as extra, pytest.raises(ConnectionClosed, match="1013"):
            extra.recv(10)


def test_a_client_comes_and_goes_over_tls_without_hanging(synthetic, serve, tmp_path):
    cert, key = self_signed(tmp_path)
    trust = ssl.create_default_context(cafile=cert)
    options = ("--edf", synthetic, "--tls-cert", cert, "--tls-key", key)
    with serve(*options, verify=trust) as service:
        with pytest.raises(IctalError, match="not trusted"):
            next(iter(AlarmClient(service.url)))
        for _ in range(40):
            events = iter(AlarmClient(service.url, ca_file=str(cert), after=0))
            assert next(events)["type"] == "stream_started"
            events.close()
    assert "PEM" in refusal(
        "serve", "--edf", synthetic, "--tls-cert", key, "--port", 0, cwd=tmp_path
    )
