"""Events keep their JSON, and the schema follows from their classes."""

import json
import zipfile
from typing import get_args

import numpy as np
import pytest

from service.protocol import events
from service.protocol.schema import schema
from service.protocol.wording import describe
from service.state.reducer import fold
from tests.support import ROOT
from tests.support.events import SCHEMA

ONSET = {
    **{"id": 3, "type": "seizure_onset", "stream": "a", "time": "2026-01-05T03:12:09.412Z"},
    **{"signal_time_s": 9, "estimated_onset_s": 1.0, "score": 0.8, "channel": "x", "model": "m"},
    "latency": {"processing_ms": None, "detection_s": 8.0, "onset_delay_s": None},
}


def test_the_schema_in_the_manual_is_the_generated_one():
    assert SCHEMA.schema == schema(), "run make schema"


def test_the_manual_lists_every_type():
    manual = (ROOT / "docs" / "protocol.md").read_text()
    tags = [kind.__struct_config__.tag for kind in get_args(events.KnownEvent)]
    assert len(tags) >= 19 and [tag for tag in tags if f"`{tag}`" not in manual] == []


@pytest.mark.parametrize("field", [name for name in ONSET if name != "type"])
def test_the_schema_misses_a_field_that_an_onset_lacks(field):
    assert SCHEMA.is_valid(ONSET)
    assert not SCHEMA.is_valid({name: ONSET[name] for name in ONSET.keys() - {field}})


@pytest.mark.parametrize("archive", sorted((ROOT / "tests" / "released").glob("*.zip")))
def test_each_released_event_fits_its_class_and_the_schema(archive):
    with zipfile.ZipFile(archive) as stored:
        offered = json.loads(stored.read("offered.json"))
    answers = [body for _, body in offered.get("ward", {}).get("answers", ()) if "id" in body]
    for fields in offered["events"] + answers:
        SCHEMA.validate(fields)
        assert events.from_json(fields).to_json() == fields
        assert events._decode(json.dumps(fields)).type == fields["type"]


@pytest.mark.parametrize(
    "change",
    [
        {"new": {"nested": [1]}},
        {"latency": ONSET["latency"] | {"new": 1}},
        {"channel": None, "side": "frontal"},
        {"stream": "\udcff"},
    ],
)
def test_an_alarm_of_another_release_stands_with_all_that_it_said(change):
    again = {"id": 4, "type": "seizure_prolonged", "alarm_id": 3, "time": ONSET["time"]}
    onset = ONSET | change
    state = fold(map(events.from_json, [onset, again | {"stream": onset["stream"]}]))
    (alarm,) = state.standing()["alarms"]
    assert onset.items() <= alarm.to_json().items() and alarm.raised_id == 4
    assert "SEIZURE ONSET" in describe(alarm)


def test_an_unknown_type_is_passed_on_and_changes_nothing():
    fields = {"id": 9, "type": "filmed", "stream": "a", "alarm_id": 3, "text": "Dose"}
    before = [events.from_json(ONSET)]
    state = fold([*before, event := events.from_json(fields)])
    assert (event.to_json(), describe(event), state.last_id) == (fields, "a  filmed", 9)
    assert (state.beds, state.episodes) == (fold(before).beds, fold(before).episodes)


def test_a_new_event_has_only_its_own_fields_and_takes_numpys_numbers():
    fault = events.Fault(stream=None, reason="r", detail="d", signal_time_s=np.float64(2))
    assert events.dumps(fault) == json.dumps(
        {"type": "fault", "stream": None, "signal_time_s": 2.0, "reason": "r", "detail": "d"}
    )
