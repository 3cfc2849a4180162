import json
import re

import httpx
import pytest
from playwright.sync_api import expect
from websockets.exceptions import ConnectionClosed

from detector import IctalError
from service.tokens import alarm_key
from service.users import Users
from service.web.access import Access
from tests.support.pages import DESKTOP, sign_in
from tests.support.processes import Service, receive, refusal, succeed, until

SHARED = "open-sesame"
ROLES = {"Vi": "viewer", "Jo <b>": "carer", "Ada": "admin"}


@pytest.fixture
def ward(synthetic, tmp_path):
    db = tmp_path / "log.db"
    tokens = {role: Users(db).add(name, role) for name, role in ROLES.items()}
    with Service(db, "--edf", synthetic, "--speed", 1000, token=SHARED) as service:
        service.event("stream_ended")
        service.db, service.tokens, service.alarm = db, tokens, service.event("seizure_onset")["id"]
        service.of = lambda role: {"Authorization": f"Bearer {tokens[role]}"}
        yield service


def test_each_route_needs_its_role(ward):
    for path, methods in ward.http.get("/openapi.json").json()["paths"].items():
        for method in methods:
            route = path.format(alarm_id=999, name="none")
            answers = [ward.http.request(method, route, headers=ward.of(r)) for r in ward.tokens
                       if "report" not in route]  # fmt: skip
            least = 0 if method == "get" else 2 if path.endswith(("bind", "reload")) else 1
            refused = [answer.status_code == 403 for answer in answers]
            assert refused == [rank < least for rank in range(len(answers))], (method, path)
    assert not any(
        token in ward.db.with_suffix(".db.users").read_text() for token in ward.tokens.values()
    )


def test_what_a_user_does_carries_their_name_and_no_other(ward, tmp_path):
    deeds = {
        f"alarms/{ward.alarm}/acknowledge": {},
        f"alarms/{ward.alarm}/review": {"verdict": "seizure"},
        "marks": {"stream": "bed"},
        "streams/bed/pause": {"minutes": 5},
        "streams/bed/resume": {},
        "streams/bed/admit": {"person": "Anna"},
        "streams/bed/discharge": {},
    }
    for route, body in deeds.items():
        done = ward.http.post(f"/v1/{route}", json=body | {"by": "Ada"}, headers=ward.of("carer"))
        assert done.json()["by"] == "Jo <b>", route
    succeed("report", "--db", ward.db, "--output", report := tmp_path / "report.html")
    deeds = re.findall(r"(\w+) by Jo &lt;b&gt;", report.read_text())
    assert {*deeds} >= {"s", "Reviewed", "Marked", "Paused", "Resumed", "ended"}  # "after 0 s by"


def test_the_shared_token_may_say_who_it_is(ward):
    answer = ward.http.post(f"/v1/alarms/{ward.alarm}/acknowledge", json={"by": "Sam"})
    review = ward.http.post(
        f"/v1/alarms/{ward.alarm}/review", json={"verdict": "unsure", "by": "Al"}
    )
    assert [done.json()["by"] for done in (answer, review)] == ["Sam", "Al"]


def test_a_phones_button_has_the_rights_and_the_name_of_its_listener(ward):
    log_id = ward.http.get("/v1/alarms?log_id=").json()["log_id"]

    def press(role):
        key = alarm_key(ward.tokens[role], log_id, ward.alarm)
        query = {"seen": ward.alarm, "log_id": log_id, "key": key}
        return httpx.post(f"{ward.url}/v1/alarms/{ward.alarm}/acknowledge", params=query)

    assert press("viewer").status_code == 403 and press("carer").json()["by"] == "Jo <b>"


def test_a_removal_holds_at_once_on_an_open_websocket_too(ward):
    with ward.socket(additional_headers=ward.of("carer")) as theirs, ward.socket() as other:
        assert receive(theirs, "hello")[0]["user"] == {"name": "Jo <b>", "role": "carer"}
        succeed("users", "remove", "jo <B>", "--db", ward.db)
        assert ward.http.get("/v1/alarms", headers=ward.of("carer")).status_code == 401
        ward.http.post("/v1/marks", json={"stream": "bed"})
        with pytest.raises(ConnectionClosed, match="4001"):
            receive(theirs, "marked")
        receive(other, "marked")
    assert succeed("users", "list", "--db", ward.db).stdout == "Vi\tviewer\nAda\tadmin\n"


def test_the_first_user_closes_an_open_service_and_the_last_does_not_open_it(
    synthetic, serve, tmp_path
):
    db = ("--db", tmp_path / "log.db")
    with serve("--edf", synthetic) as service, service.socket() as before:
        token = succeed("users", "add", "Jo", "--role", "carer", *db).stdout.strip()
        theirs = {"Authorization": f"Bearer {token}"}
        assert [service.http.get("/", headers=h).status_code for h in ({}, theirs)] == [401, 200]
        with pytest.raises(ConnectionClosed, match="4001"):
            receive(before, "never")
        assert "already" in refusal("users", "add", "JO", *db)
        assert "Did you mean 'admin'" in refusal("users", "add", "Al", "--role", "admn", *db)
        succeed("users", "remove", "Jo", *db)
        assert [service.http.get("/", headers=h).status_code for h in ({}, theirs)] == [401, 401]


def test_a_damaged_list_lets_no_named_user_in_and_is_a_fault(ward):
    path = Users(ward.db).path
    path.write_text((whole := path.read_text())[:100])
    assert ward.event("fault", reason="list_of_users_failed")
    assert ward.http.get("/v1/alarms", headers=ward.of("admin")).status_code == 401
    assert "damaged" in refusal("users", "add", "Al", "--db", ward.db)
    path.write_text(json.dumps(json.loads(whole)), "utf-8-sig")
    until(lambda: ward.http.get("/v1/alarms", headers=ward.of("admin")).is_success)


def test_beyond_loopback_a_list_that_has_gone_lets_nobody_in(tmp_path):
    token = (users := Users(tmp_path / "log.db")).add("Jo", "carer")
    users.refresh()
    assert (access := Access("0.0.0.0", users=users)).accepts_token(token)
    users.path.unlink()
    users.refresh()
    assert not access.accepts_token(token) and not access.accepts_token("")
    with pytest.raises(IctalError, match="needs a token"):
        Access("0.0.0.0", users=users)


@pytest.mark.slow
def test_a_link_leads_through_signing_in_and_the_page_says_who_and_when_it_is_over(
    ward, screens, axe
):
    page = screens(DESKTOP)
    page.expects += ["401", "Authentication failed"]
    page.goto(ward.url)
    axe(page, "sign-in")
    sign_in(page, f"{ward.url}/?episode={ward.alarm}", ward.tokens["viewer"])
    expect(page.get_by_role("button", name="Unsure")).to_be_disabled()
    expect(page.locator(".banner.seizure button")).to_have_text(["EEG"])
    link = page.url
    page.get_by_role("button", name="Sign out Vi").click()
    expect(page.get_by_label("Token")).to_be_visible()  # or that navigation would end the next
    sign_in(page, link, ward.tokens["carer"])
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator("#history")).to_contain_text("Alarm acknowledged by Jo <b>")
    Users(ward.db).remove("Jo <b>")
    expect(page.locator("#banners")).to_contain_text("SIGNED OUT")
    page.get_by_role("button", name="Sign in").click()
    expect(page.get_by_label("Token")).to_be_visible()
