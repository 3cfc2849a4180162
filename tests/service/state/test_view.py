"""The reducer and the view, on events alone."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from detector.quality.status import Status
from service.protocol.events import from_json
from service.protocol.timestamps import stamp
from service.sources.messages import FLAWS
from service.state.faults import MEANINGS
from service.state.reducer import fold, from_hello, reduce
from service.state.view import Sight, view
from tests.support.events import as_json

NOW = 1_800_000_000
FULL, BLIND = Sight(18, 18), Sight(0, 18)
ANNA, BEN = ({"type": "admitted", "person": name, "model": None} for name in ("Anna", "Ben"))
ONSET, LEFT = {"type": "seizure_onset"}, {"type": "discharged"}
PAUSE = {"type": "paused", "until": stamp(NOW + 60), "by": "Jo", "note": "Shower"}


def fault(reason):
    return {"type": "fault", "reason": reason, "channel": "F7", "detail": "Why."}


def about(kind, alarm_id):
    return {"type": kind, "alarm_id": alarm_id, "verdict": "seizure"}


def log(*story):
    same = {"stream": "a", "time": stamp(NOW)}
    return [from_json(same | fields | {"id": i}) for i, fields in enumerate(story, 1)]


@pytest.mark.parametrize(
    ("story", "sight", "urgency", "headline", "remedy", "warns"),
    [
        ([], FULL, "good", "✓ Monitoring", "", False),
        ([], Sight(9, 18), "partial", "◐ 9/18 channels", "Warming up again", False),
        ([], Sight(8, 18), "blind", "◐ 8/18 channels", "Warming up again", True),
        (
            [],
            Sight(0, 0, "start", "waiting"),
            "calm",
            "◔ No signal yet",
            "No alarm can come yet",
            False,
        ),
        ([], Sight(0, 18, "warm_up"), "calm", "◔ Warming up", "No alarm can come yet", False),
        ([], Sight(source="ended"), "calm", "■ Ended", "", False),
        ([], Sight(source="file"), "calm", "■ File", "", False),
        ([], Sight(1, 1, shared_with=["b"]), "good", "✓ Monitoring", "Same electrodes as b", False),
        ([fault("flat"), fault("lag")], BLIND, "blind", "▲ Not watched", "Flat. Check", True),
        ([fault("lag")], FULL, "good", "✓ Monitoring", "Signal late. Check", True),
        ([fault("new_kind")], BLIND, "blind", "▲ Not watched", "New kind. See the detail.", True),
        ([fault("flat"), PAUSE], BLIND, "calm", "‖ Pause to ", "By Jo: Shower", False),
        ([PAUSE | {"until": stamp(NOW)}], BLIND, "blind", "▲ Not watched", "Warming", True),
        ([PAUSE, ONSET], FULL, "seizure", "● SEIZURE", "By Jo", False),
        ([ONSET, about("acknowledged", 1)], FULL, "seizure", "● SEIZURE", "", False),
        ([ONSET, about("seizure_offset", 1)], FULL, "alarm", "● ALARM, monitoring", "", False),
        ([ONSET, about("seizure_offset", 1)], BLIND, "alarm", "● ALARM, not w", "Warming", True),
        ([LEFT], BLIND, "calm", "○ Empty", "", False),
        ([LEFT], FULL, "partial", "◐ Empty, with EEG", "It is scored.", False),
        ([LEFT, {"type": "occupied"}], FULL, "good", "✓ Monitoring", "", False),
    ],
)
def test_a_view_says_what_matters_most(story, sight, urgency, headline, remedy, warns):
    shown = view(fold(log(*story)).bed("a"), sight, NOW)
    assert (shown.urgency, bool(shown.banner)) == (urgency, warns)
    assert shown.headline.startswith(headline) and shown.remedy.startswith(remedy)
    assert bool(shown.remedy) == bool(remedy) and shown.watched == (
        sight.seen * 2 >= sight.expected > 0
    )


@pytest.mark.parametrize("change", [BEN, ANNA, LEFT])
def test_a_former_stays_alarm_stays_raised_and_is_not_on_the_next_ones_card(change):
    state = fold(log(ANNA, ONSET | {"person": "Anna"}, about("seizure_offset", 2), change))
    shown = view(state.bed("a"), FULL, NOW)
    assert not shown.unanswered and "ALARM" not in shown.headline and shown.stay == 4
    assert [alarm.person for alarm in state.standing()["alarms"]] == ["Anna"]
    later = log(*(about(kind, 2) for kind in ("acknowledged", "reviewed", "clip_dropped")))
    assert {state.person_of(event) for event in later} == {"Anna"}
    bed = reduce(state, later[1]).bed("a")
    assert (dict(bed.stays[1].outcomes), len(bed.stay.outcomes)) == ({2: "true"}, 0)


def test_every_fault_of_a_signal_or_a_source_has_a_name_and_a_remedy():
    reasons = {status.name.lower() for status in Status if status >= Status.FLAT}
    assert reasons | {*FLAWS} <= MEANINGS.keys()


_IDS = st.integers(1, 12)
_STORIES = st.lists(
    st.sampled_from([ANNA, LEFT, ONSET, PAUSE, fault("flat"), {"type": "resumed"}])
    | st.builds(
        about, st.sampled_from(["seizure_offset", "seizure_prolonged", "acknowledged"]), _IDS
    )
    | st.builds(lambda i: {"type": "fault_cleared", "fault_id": i}, _IDS),
    min_size=8,
    max_size=30,
)


@given(_STORIES, st.integers(0, 30))
def test_a_snapshot_and_the_rest_give_the_whole_and_no_state_is_changed(story, cut):
    events = log(*story)
    earlier = fold(events[:cut])
    bed, before = earlier.bed("a"), as_json(earlier.standing())
    stream = {"name": "a", **as_json(view(bed, BLIND, NOW)), "pause": bed.pause and PAUSE}
    late = from_hello(before | {"time": stamp(NOW), "streams": [stream]})
    whole = earlier
    for event in events[cut:]:
        late, whole = reduce(late, event), reduce(whole, event)
    assert as_json(late.standing()) == as_json(whole.standing())
    assert view(late.bed("a"), BLIND, NOW) == view(whole.bed("a"), BLIND, NOW)
    assert as_json(earlier.standing()) == before and whole == fold(events)
