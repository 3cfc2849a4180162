"""A command that names what its sender saw changes nothing once that is out of date."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect

from tests.support.events import SCHEMA
from tests.support.outlets import make_outlet, push, unique_name
from tests.support.processes import receive, refusal, until
from tests.support.signals import seizure_signal


@pytest.fixture
def ward(serve):
    """Anna is in the bed, and nobody has answered her alarm."""
    outlet, samples = make_outlet(name := unique_name()), seizure_signal()
    with serve("--lsl", name, "--name", "a") as service:
        service.post = lambda route, **body: service.http.post(f"/v1/{route}", json=body)
        service.anna = service.post("streams/a/admit", person="Anna", if_stay=0).json()["id"]
        push(outlet, samples)
        service.alarm = service.event("seizure_offset")["alarm_id"]
        until(lambda: service.stream()["samples"] == len(samples))
        yield service


def test_each_route_refuses_what_was_meant_for_the_last_person(ward):
    def admit(_):
        return ward.post("streams/a/admit", person="Ben", if_stay=ward.anna).status_code

    def said():
        return [e for e in ward.events() if e["type"] not in ("fault", "fault_cleared")]

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(admit, range(4))) == [200, 409, 409, 409]
    ben = ward.stream()["stay"]
    assert ward.post("streams/a/pause", minutes=5, if_stay=ben).is_success
    before = said()
    for route, body in (
        ("streams/a/admit", {"person": "Cleo"}),
        ("streams/a/pause", {"minutes": 240}),
        ("streams/a/use", {"lesson": None}),
        *((f"streams/a/{action}", {}) for action in ("discharge", "resume", "bind", "learn")),
        ("marks", {"stream": "a"}),
        ("marks", {"stream": "a", "onset_s": 20, "stay": ward.anna}),
    ):
        answer = ward.post(route, **body, if_stay=ward.anna)
        assert answer.status_code == 409 and "admission" in answer.text, route
        for wrong in ("2", True, -1, 1.5, 2**63):
            assert ward.post(route, **body, if_stay=wrong).status_code == 422, (route, wrong)
    assert ward.post("streams/a/discharge", if_sty=ward.anna).status_code == 422
    assert ward.post(f"streams/a/discharge?if_stay={ward.anna}").status_code == 422
    assert "admission" in refusal("discharge", "a", "--if-stay", ward.anna, "--url", ward.url)
    assert said() == before
    mark = ward.post("marks", stream="a", onset_s=20, stay=ward.anna, if_stay=ben).json()
    assert mark["person"] == "Anna" and "if_stay" not in mark
    review = f"alarms/{ward.alarm}/review"
    first = ward.post(review, verdict="seizure", note="Jerks", if_review=0).json()
    assert ward.post(review, verdict="unsure", if_review=0).status_code == 409
    assert ward.post(review, verdict="seizure", onset_s=1e11).status_code == 422
    episode = ward.http.get(f"/v1/episodes/{ward.alarm}").json()
    assert (episode["review_id"], episode["note"], first["person"]) == (
        first["id"],
        "Jerks",
        "Anna",
    )
    assert ward.post(f"alarms/{ward.alarm}/acknowledge").json()["person"] == "Anna"
    assert ward.post("streams/a/discharge", if_stay=ben).json()["person"] == "Ben"
    with ward.socket("?after=0&views=true") as client:
        for message in receive(client, "views") + receive(client, "heartbeat"):
            SCHEMA.validate(message)


@pytest.mark.slow
def test_the_page_acts_only_on_the_person_and_the_review_that_it_showed(page, ward):
    page.goto(ward.url)
    page.expects.append("409")
    card, panel, held = page.locator(".card"), page.locator("#bed-panel"), []
    expect(card.locator(".state")).to_contain_text("ALARM")
    page.route("**/discharge*", lambda route: held.append(route))
    card.get_by_role("button", name="Discharge").click()
    panel.get_by_role("button", name="Discharge now").click()
    ward.post("streams/a/admit", person="Ben")
    expect(card.locator("h2")).to_have_text("Ben")
    expect(page.locator(".card.raised")).to_have_count(0)
    expect(card.locator(".state")).not_to_contain_text("ALARM")
    expect(page.locator(".banner.seizure")).to_contain_text("SEIZURE: Anna, a")
    held.pop().continue_()
    expect(panel).to_contain_text("Not done. 'a' has had an admission")
    page.keyboard.press("Escape")
    card.get_by_role("button", name="Details").click()
    panel.get_by_label("Person").press_sequentially("Cleo")
    panel.get_by_role("button", name="Admit this person").dblclick()
    expect(card.locator("h2")).to_have_text("Cleo")
    expect(panel).to_be_hidden()
    stays = [e["person"] for e in ward.events() if e["type"] in ("admitted", "discharged")]
    assert stays == ["Anna", "Ben", "Cleo"]

    def judge(verdict, says, meanwhile=None):
        page.get_by_role("button", name=verdict, exact=True).click()
        expect(page.locator("#saved")).to_have_text("Saving…")
        if meanwhile:
            ward.post(f"alarms/{ward.alarm}/review", verdict="seizure", note=meanwhile)
        until(lambda: page.title() and held).pop().continue_()
        expect(page.locator("#saved")).to_contain_text(says)
        return [(event["verdict"], event["note"]) for event in ward.events("reviewed")][-1]

    page.route("**/review?*", lambda route: held.append(route))
    page.locator("#unreviewed").get_by_text("Review").click()
    expect(page.locator("#viewer-title")).to_contain_text("Anna")
    expect(page.get_by_role("img", name="EEG of a, 56 to 66 s")).to_be_visible()  # now all is still
    assert judge("Unsure", "Someone has just reviewed it as seizure", "Jerks")[0] == "seizure"
    assert judge("Unsure", "✓ Saved") == ("unsure", "Jerks")
    page.get_by_label("Note").click()
    page.keyboard.type(", mine")
    ward.post(f"alarms/{ward.alarm}/review", verdict="seizure", note="Video")
    expect(page.locator("#saved")).to_contain_text("“Video”")
    assert judge("Not a seizure", "✓ Saved") == ("not_seizure", "Jerks, mine")
