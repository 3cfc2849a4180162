"""What worked with a release, and what was stored with it, goes on working."""

import csv
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from jsonschema import Draft202012Validator

from tests.released import interface, ward
from tests.released.write import MODELS, live_messages, write_people
from tests.support.outlets import unique_name
from tests.support.processes import Service, detect, succeed, until
from tests.support.targets import Target

RELEASES = {
    "6eda95e": ("rusboost", "adaptive", "svm"),
    "3295f4b": tuple(MODELS),
    "0ec62eb": tuple(MODELS),
}
with_a_ward = pytest.mark.parametrize("stored", ["0ec62eb"], indirect=True)


@pytest.fixture(params=RELEASES)
def stored(request, tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name(f"{request.param}.zip")) as archive:
        archive.extractall(tmp_path / "stored")
    return tmp_path / "stored"


@pytest.fixture
def offered(stored):
    return json.loads((stored / "offered.json").read_text())


def broken(then, now):
    """List each name that is gone, and each parameter that is gone or newly required."""
    problems = [name for name in then if name not in now]
    for name in then.keys() & now.keys():
        problems += [f"{name}: {p} is gone" for p in then[name] if p not in now[name]]
        problems += [
            f"{name}: {p} is required"
            for p, needed in now[name].items()
            if needed and not then[name].get(p)
        ]
    return problems


def test_the_comparison_notices_each_kind_of_break():
    then = {"f": {"a": True, "b": False}}
    assert not broken(then, {"f": {"a": False, "b": False, "c": False}, "g": {}})
    for now in (
        {},
        {"f": {"a": True}},
        {"f": {"a": True, "b": True}},
        {"f": then["f"] | {"c": True}},
    ):
        assert broken(then, now)


def test_python_names_commands_and_options_stay(offered):
    assert not broken(offered["python"], interface.python_names())
    assert not broken(offered["commands"], interface.commands())


def without_times(event):
    passing = ("time", "record_time", "until", "latency", "detail")
    return {key: value for key, value in event.items() if key not in passing}


def test_a_configuration_serves_the_same_routes_and_events(stored, offered):
    (stored / "log.db").unlink()
    greetings, events, routes = live_messages(stored)
    assert not broken(offered["routes"], routes)
    for then, now in zip(offered["greetings"], greetings, strict=True):
        assert then.keys() <= now.keys()
    assert offered["greetings"][0]["streams"][0].keys() <= greetings[0]["streams"][0].keys()
    for then, now in zip(offered["events"], events, strict=True):
        assert interface.fields(then) <= interface.fields(now)
        assert without_times(then).items() <= now.items()
    for message in (*greetings, *events):
        Draft202012Validator(offered.get("schema", {})).validate(message)


def test_an_event_log_opens_whole_with_its_alarm_and_clip(stored, offered):
    (onset,) = [event for event in offered["events"] if event["type"] == "seizure_onset"]
    (clip,) = [path.read_bytes() for path in (stored / "log.db.clips").iterdir()]
    with Service(stored / "log.db", "--lsl", unique_name()) as service:
        assert service.events()[: len(offered["events"])] == offered["events"]
        assert service.http.get("/v1/alarms").json() == [onset]
        route = f"/v1/alarms/{onset['id']}"
        assert service.http.get(f"{route}/clip").content == clip
        assert service.http.get(f"{route}/trace").json()["channels"] == ["FT10-T8"]
        assert service.http.post(f"{route}/acknowledge").json()["id"] > offered["events"][-1]["id"]
        assert service.http.get("/v1/alarms").json() == []


@pytest.mark.parametrize("stored", ["3295f4b"], indirect=True)
def test_reviews_a_tally_and_a_listeners_state_open_whole(stored, offered):
    folder, then = stored / "night", offered["night"]
    bed = ("--lsl", unique_name(), "--name", "bed", "--clip-days", 36500)
    with (
        Target(port=18765) as phone,  # the state file is named after these two ports
        Service(folder / "log.db", *bed, port=18764) as service,
    ):
        episodes = service.http.get("/v1/episodes").json()
        assert all(a.items() <= b.items() for a, b in zip(then["episodes"], episodes, strict=True))
        (record,) = service.http.get("/v1/ward").json()
        assert then["record"].keys() <= record.keys()
        assert (record["false"], record["missed"]) == (1, 1)
        assert record["monitored_s"] == then["record"]["monitored_s"]
        # Answered meanwhile, so only the state file knows that the phone never had it.
        (alarm,) = service.http.get("/v1/alarms").json()
        service.http.post(f"/v1/alarms/{alarm['id']}/acknowledge")
        with ward.listener(folder, service, phone):
            payload = until(lambda: phone.titled("SEIZURE"))[0]
    assert payload["event"] == alarm
    del then["payload"]["priority"]  # a header, which the test's server had added
    assert interface.fields(then["payload"]) <= interface.fields(payload)


def is_within(then, now):
    """Tell whether JSON has kept every value, with at most new fields."""
    if isinstance(then, dict) and isinstance(now, dict):
        return all(key in now and is_within(value, now[key]) for key, value in then.items())
    if isinstance(then, list) and isinstance(now, list):
        return len(then) == len(now) and all(map(is_within, then, now))
    return then == now


@with_a_ward
def test_stays_a_record_a_personal_model_and_a_listeners_state_open_whole(
    stored, offered, tmp_path
):
    then = offered["ward"]["read"]
    diaries = offered["ward"]["diary"], ward.diary(stored, tmp_path / "set")
    for old, new in zip(*(csv.DictReader(diary.splitlines()) for diary in diaries), strict=True):
        # An episode's `time` was wrongly that of its event, which is now `published`.
        if old["verdict"] == "unsure":  # such a mark was wrongly taken as withdrawn
            old["outcome"] = "unsure"
        assert [*old.items()] == [*(new | {"time": new["published"]}).items()][: len(old)]
    for bed in then["/v1/ward"]:
        del bed["blind_s"]  # of the last 12 hours
    for bed in then["/v1/streams"]:
        del bed["faults"], bed["excused"]  # after 3 s without its amplifier, these change
    for route in (route for route in then if "stream=a" in route):
        del then[route]["last_s"]  # Anna's stay goes on until now
    with Target(port=ward.PORTS[1]) as phone, ward.serve(stored, port=ward.PORTS[0]) as service:
        now = {route: service.http.get(route).json() for route in then}
        for page in (page for page in now.values() if "episodes" in page):
            page["episodes"] = [e for e in page["episodes"] if e["verdict"] != "unsure"]  # as above
        assert [route for route in then if not is_within(then[route], now[route])] == []
        # Answered meanwhile, so only the state file knows that the phone never had it.
        (alarm,) = then["/v1/alarms"]
        service.http.post(f"/v1/alarms/{alarm['id']}/acknowledge")
        with ward.listener(stored / "ward", service, phone):
            (payload,) = until(lambda: phone.titled("SEIZURE: b"))
    assert payload["event"] | {"person": "Ben"} == alarm and "person" not in payload["event"]


@with_a_ward
def test_each_body_of_a_request_is_taken_and_answered_as_it_was(stored, offered):
    requests, released = offered["ward"]["requests"], offered["ward"]["answers"]
    answers = ward.answers(stored, requests)
    for request, (status, then), now in zip(requests, released, answers, strict=True):
        assert status == now[0] and then.keys() <= now[1].keys(), (request, now)
        if "id" in then:
            assert is_within(without_times(then) | {"id": now[1]["id"]}, now[1]), request
            Draft202012Validator(offered["schema"]).validate(now[1])


@pytest.mark.parametrize(
    ("stored", "name"),
    [(release, name) for release, names in RELEASES.items() for name in names],
    indirect=["stored"],
)
def test_a_model_file_scores_as_it_did(name, stored, monkeypatch):
    monkeypatch.chdir(stored)
    channels = ("--channel", "FT10-T8", "--channel", "T7-FT9")
    events = detect("signal.edf", "--model", f"{name}.json", "--scores", "now.csv", *channels)
    then, now = (
        np.array(list(csv.reader(Path(file).read_text().splitlines())))
        for file in (f"{name}.csv", "now.csv")
    )
    assert (then[0] == now[0]).all() and (then[:, -1] == now[:, -1]).all()
    np.testing.assert_allclose(*(t[1:, :-2].astype(float) for t in (now, then)), 1e-6, 1e-9)
    lines = Path(f"{name}.jsonl").read_text().splitlines()
    for line, event in zip(lines, events, strict=True):
        assert without_times(json.loads(line)).items() <= event.items()


@pytest.fixture(scope="module")
def evaluation(tmp_path_factory):
    people = write_people(tmp_path_factory.mktemp("people"))
    return json.loads(succeed("evaluate", people, "--json", "--trees", 2, "--jobs", 1).stdout)


def test_evaluation_json_keeps_its_version_and_fields(offered, evaluation):
    assert evaluation["version"] == offered["evaluation"]["version"]
    raised = {"false_alarms"} - {key for key in evaluation if evaluation[key]}  # [] has no fields
    expected = {key: value for key, value in offered["evaluation"].items() if key not in raised}
    assert interface.fields(expected) <= interface.fields(evaluation)
