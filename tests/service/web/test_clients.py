"""What someone meets who writes a client from the manual alone."""

import base64
import itertools
import json
import os
import shutil

import pytest
from playwright.sync_api import expect
from websockets.exceptions import InvalidStatus

from service.client import AlarmClient
from tests.support import ROOT
from tests.support.brokers import Nginx, find_program
from tests.support.processes import Process, Service, receive, until

TOKEN = "open-sesame"


@pytest.fixture(scope="module")
def ward(synthetic, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ward")
    beds = (f"[[stream]]\nname = '{name}'\nedf = '{synthetic}'\nspeed = 1000\n" for name in "abc")
    (folder / "ward.toml").write_text("".join(beds))
    with Service(folder / "log.db", "--config", folder / "ward.toml", token=TOKEN) as service:
        until(lambda: len(service.events("stream_ended")) == 3)
        yield service


def refused(ward, query):
    with pytest.raises(InvalidStatus) as caught:
        ward.socket(query)
    return caught.value.response.status_code, json.loads(caught.value.response.body)


def test_each_stream_that_is_named_is_sent(ward):
    with ward.socket(query := "?after=0&stream=a&stream=b") as client:
        hello, *events, beat = receive(client, "heartbeat")
    listed = ward.http.get(f"/v1/events{query}").json()
    assert events == listed and {e["stream"] for e in events} == {"a", "b"} == {*beat["states"]}
    assert {alarm["stream"] for alarm in hello["alarms"]} == {"a", "b"}
    client = iter(AlarmClient(ward.url + query, token=TOKEN))
    assert [*itertools.islice(client, len(listed))] == listed
    client.close()


@pytest.mark.parametrize("query", ["after=null", "after=-1", "after=1.5", "views=perhaps"])
def test_a_bad_parameter_is_named(ward, query):
    status, body = refused(ward, f"?{query}")
    assert status == 422 and query.split("=")[0] in body["detail"]


def test_a_stale_log_id_is_answered_with_the_new_one(ward):
    status, body = refused(ward, "?log_id=old")
    with ward.socket(f"?log_id={body['log_id']}") as client:
        assert (status, receive(client, "hello")[0]["log_id"]) == (409, body["log_id"])
    assert ward.http.get("/v1/alarms?log_id=old").json()["log_id"] == body["log_id"]


@pytest.mark.parametrize(("password", "token"), [("other", TOKEN), (TOKEN, None)])
def test_an_address_may_have_a_user_and_a_password(ward, password, token):
    client = iter(AlarmClient(f"ws://jo:{password}@127.0.0.1:{ward.port}", token=token))
    assert next(client)["type"] == "seizure_onset"
    client.close()


@pytest.mark.parametrize("pair", [b"jo:wrong", TOKEN.encode(), b"\xff:\xff"])
def test_no_other_password_is_taken(ward, pair):
    header = {"Authorization": f"Basic {base64.b64encode(pair).decode()}"}
    assert ward.http.get("/v1/alarms", headers=header).status_code == 401


def test_the_dashboard_and_a_client_work_behind_nginx_under_a_path(ward, page, absent, tmp_path):
    if not find_program("nginx"):
        absent("nginx is not on the PATH")
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    with Nginx(tmp_path, ward.port) as proxy:
        page.goto(home := f"http://{proxy.host}/ictal/?bed=b")
        page.get_by_label("Token").press_sequentially(TOKEN)
        page.keyboard.press("Enter")
        expect(page.locator(".card")).to_have_count(3)
        expect(page.locator("#history li").first).to_be_attached()
        assert page.url.startswith(home) and page.context.cookies()[0]["path"] == "/ictal"
        client = iter(AlarmClient(f"ws://{proxy.host}/ictal/", token=TOKEN))
        assert next(client)["type"] == "seizure_onset"
        client.close()
        page.goto("about:blank")
    assert all(url.startswith((f"http://{proxy.host}/ictal/", "data:")) for url in asked)


def test_the_node_example_rings_once_for_each_alarm_of_either_log(synthetic, tmp_path, absent):
    if not (shutil.which("node") and (ROOT / "node_modules" / "ws").is_dir()):
        absent("Node, or what 'npm install' brings, is absent")
    replay = ("--edf", synthetic, "--speed", 500)
    options = {"command": ["node"], "env": os.environ | {"ICTAL_TOKEN": TOKEN}}
    with Service(tmp_path / "first.db", *replay, "--wait-for-client", token=TOKEN) as first:
        client = Process(ROOT / "docs/examples/client.mjs", first.url, "bed", **options)
        with client:
            first.event("acknowledged")
            first.stop()
            with Service(tmp_path / "second.db", *replay, port=first.port, token=TOKEN) as second:
                second.event("acknowledged")
                until(lambda: client.stdout.count("NO CONNECTION") >= 2)
                assert client.stdout.count("Seizure in bed") == 2
