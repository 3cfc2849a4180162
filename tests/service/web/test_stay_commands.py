"""Stays and reloads, through the routes, the commands and the dashboard of a real service."""

import csv
import json
import shutil
import signal

import pytest
from playwright.sync_api import expect

from models.files import BUNDLED
from replay.marks.annotations import Interval
from replay.playing.synthetic import write_synthetic
from tests.support.outlets import make_outlet, push, unique_name
from tests.support.processes import refusal, succeed, until
from tests.support.signals import seizure_signal

PERSON = "=../Zoë <img src=x onerror=window.hacked=1>\x1b[2J"


@pytest.fixture
def config(tmp_path):
    """Writes a configuration of quiet beds."""
    write_synthetic(tmp_path / "quiet.edf", 600)
    (tmp_path / "own").mkdir()
    shutil.copy(BUNDLED / "adaptive.json", tmp_path / "own" / "anna.json")

    def write(*names, more=""):
        beds = "".join(f"[[stream]]\nname = '{name}'\nedf = 'quiet.edf'\n" for name in names)
        (tmp_path / "ward.toml").write_text(f"models = 'own'\n{beds}{more}")
        return tmp_path / "ward.toml"

    return write


def test_a_bad_request_names_its_cause_and_changes_nothing(serve, config, tmp_path):
    with serve("--config", config("a")) as service:
        service.event("stream_started")
        for route, body, cause in (
            ("a/admit", {}, "person"),
            ("a/admit", {"person": " "}, "person"),
            ("a/admit", {"person": 7}, "person"),
            ("a/admit", {"person": "A", "model": "scalpp"}, "scalp"),
            ("a/admit", {"person": "A", "model": str(BUNDLED / "scalp.json")}, "path"),
            ("a/admit", {"person": "A", "model": "../own/anna.json"}, "path"),
            ("a/pause", {"minutes": 500}, "240"),
            ("a/pause", {"minutes": True}, "minutes"),
            ("a/pause", {"minutes": float("nan")}, "minutes"),
            ("a/pause", [], "object"),
            ("a/resume", {}, "not paused"),
            ("a/bind", {}, "no amplifier"),
            ("b/discharge", {}, "no such stream"),
        ):
            answer = service.http.post(f"/v1/streams/{route}", content=json.dumps(body))
            assert answer.is_client_error and cause in answer.text, (route, body, answer.text)
        assert len(service.events()) == 1


def test_stays_and_pauses_survive_a_kill_and_a_lost_model_is_a_fault(serve, config, tmp_path):
    with serve("--config", config("a", "b/2", "c")) as service:
        url = ("--url", service.url)
        said = succeed("admit", "a", PERSON, "--model", "anna", *url).stdout
        assert "Zoë" in said and "\x1b" not in said
        succeed("pause", "a", 30, "--note", "Shower", "--by", "Jo", *url)
        succeed("discharge", "b/2", *url)
        assert "240" in refusal("pause", "c", 500, *url)
        assert "Zo" not in service.http.get("/metrics").text
    with serve("--config", tmp_path / "ward.toml") as service:
        a, b, c = service.http.get("/v1/streams").json()
        assert (a["person"], a["pause"]["by"], a["excused"]) == (PERSON, "Jo", "pause")
        assert (b["state"], c["person"], c["stay"]) == ("empty", None, 0)
        assert a["model"] != c["model"]
        resumed = json.loads(succeed("resume", "a", "--json", "--url", service.url).stdout)
        assert (resumed["type"], resumed["person"]) == ("resumed", PERSON)
    (tmp_path / "own" / "anna.json").unlink()
    with serve("--config", tmp_path / "ward.toml") as service:
        assert "anna" in service.event("fault", reason="model_missing")["detail"]
        assert service.stream()["pause"] is None and until(lambda: service.stream()["samples"])


def test_a_reload_costs_the_other_beds_no_sample_and_a_mistake_changes_nothing(serve, config):
    outlet, samples = make_outlet(name := unique_name()), seizure_signal()
    live = f"[[stream]]\nname = 'live'\nlsl = '{name}'\n"
    with serve("--config", config("a", more=live)) as service:

        def names():
            return [stream["name"] for stream in service.http.get("/v1/streams").json()]

        push(outlet, samples[: 60 * 256])
        config("b", more=live)
        service.popen.send_signal(signal.SIGHUP)
        push(outlet, samples[60 * 256 :], 60)
        event = service.event("reloaded")
        assert (event["added"], event["removed"], event["changed"]) == (["b"], ["a"], [])
        assert service.event("stream_ended", stream="a")["reason"] == "removed"
        service.event("seizure_onset", stream="live")
        until(lambda: service.stream(1)["samples"] == len(samples))
        assert len(service.events("stream_started", stream="live")) == 1
        for mistake, cause in (("modle = 'x'", "modle"), ("model = 'gone.json'", "gone.json")):
            config("c", more=mistake)
            assert cause in refusal("reload", "--url", service.url) and names() == ["b", "live"]
        service.popen.send_signal(signal.SIGHUP)
        until(lambda: "gone.json" in service.stderr)
        assert names() == ["b", "live"] and len(service.events("reloaded")) == 1


def test_each_person_is_exported_as_a_subject_of_their_own(serve, tmp_path):
    outlet, samples = make_outlet(name := unique_name()), seizure_signal()
    with serve("--lsl", name, "--name", "a") as service:
        for turn, person in enumerate((PERSON, "Ben", "ben")):
            service.http.post("/v1/streams/a/admit", json={"person": person})
            push(outlet, samples, 160 * turn)
            until(lambda done=turn + 1: service.stream()["samples"] == done * len(samples))
            onset = service.event("seizure_onset", person=person)
            service.http.post(f"/v1/alarms/{onset['id']}/review", json={"verdict": "seizure"})
        service.stop(signal.SIGINT)
    succeed("export", "--db", next(tmp_path.glob("*.db")), tmp_path / "set")
    rows = list(
        csv.DictReader((tmp_path / "set" / "diary.csv").read_text("utf-8-sig").splitlines())
    )
    folders = [row["clip"].split("/")[0] for row in rows]
    assert "Zoë" in folders[0] and folders[1:] == ["Ben", "Ben"]
    assert all((tmp_path / "set" / row["clip"]).is_file() for row in rows)
    assert rows[0]["person"].startswith("'=")


def test_a_card_admits_pauses_and_discharges(page, serve, config):
    with serve("--config", config("a&b", "c"), token="open-sesame") as service:
        page.goto(f"{service.url}/?bed=c")
        page.get_by_label("Token").press_sequentially("open-sesame")
        page.keyboard.press("Enter")
        expect(page.locator(".card.shown h2")).to_have_text("c")
        card, panel = page.locator(".card").first, page.locator("#bed-panel")

        def act(action, **fields):
            card.get_by_role("button", name=action).click()
            for name, value in fields.items():
                panel.locator(f"form:not([hidden]) [name={name}]").click()
                page.keyboard.press("Control+a")
                page.keyboard.type(value)
            panel.get_by_role("button", name=action).click()

        card.get_by_role("button", name="Admit").click()
        page.keyboard.press("Escape")
        expect(panel).to_be_hidden()
        act("Admit", person=PERSON[:-4])
        expect(card.locator("h2")).to_have_text(PERSON[:-4])
        act("Pause", minutes="20", by="Jo", note="Shower")
        expect(card).to_contain_text("By Jo: Shower")
        card.get_by_role("button", name="Resume").click()
        service.event("resumed", stream="a&b")
        expect(card.locator(".rate")).to_be_empty()
        act("Discharge")
        expect(card.locator(".state")).to_contain_text("Empty")
        assert page.evaluate("window.hacked") is None


@pytest.mark.slow
def test_every_standing_alarm_is_in_view_and_none_outlives_its_log(page, serve, config, tmp_path):
    write_synthetic(tmp_path / "fit.edf", 90, [Interval(35, 90)])
    beds = "".join(f"[[stream]]\nname = 'b{i}'\nedf = 'fit.edf'\nspeed = 99\n" for i in range(7))
    with serve("--config", config(more=beds)) as service:
        until(lambda: len(service.events("stream_ended")) == 7)
        for width, height in ((390, 844), (1440, 900)):
            page.set_viewport_size({"width": width, "height": height})
            page.goto(service.url)
            expect(page.locator(".banner.seizure")).to_have_count(7)
            for banner in page.locator(".banner.seizure").all():
                expect(banner).to_be_in_viewport(ratio=0.99)
        page.get_by_role("button", name="Show trace").first.click()
        expect(page.locator("#episode-note")).to_contain_text("alarm raised")
    page.expects.append("409")  # for what it still asks of the former log
    with type(service)(tmp_path / "other.db", "--config", config("b0"), port=service.port):
        expect(page.locator(".banner")).to_have_count(0)
        expect(page.locator("#episode-note")).not_to_contain_text("alarm raised")
        expect(page.locator("#unreviewed li")).to_have_count(0)
