"""What a reader is shown of the source's own channels, and what they can take away."""

import os
import re
import signal

import edfio
import mne
import numpy as np
import pyedflib
import pytest

from detector.channels.montage import Selection
from replay.marks.annotations import Interval, find_seizures, read_marks
from replay.playing.synthetic import synthesize
from replay.recording import Recording
from service.report.pictures import clustered
from tests.support.formats import CAP, cap_with_ecg
from tests.support.processes import Service, detect, refusal, succeed, until
from tests.support.signals import BANANA, edf, seizure_signal

GAP_S = (70, 86)


def opened_alike(path):
    """Return the signals in microvolts and the annotations, on which three libraries agree."""
    raw, other = mne.io.read_raw_edf(path, verbose="error"), edfio.read_edf(path)
    signals = {own.label: own.data for own in other.signals}
    texts = [(round(a.onset, 3), a.text) for a in other.annotations]
    with pyedflib.EdfReader(str(path)) as reader:
        onsets_s, _, words = reader.readAnnotations()
        assert sorted(zip(onsets_s.round(3), words, strict=True)) == sorted(texts)
        for index, values in enumerate(signals.values()):
            np.testing.assert_allclose(reader.readSignal(index), values, atol=1e-6)
    np.testing.assert_allclose(1e6 * raw.get_data(), [*signals.values()], atol=1e-6)
    notes = raw.annotations
    assert sorted(zip(notes.onset.round(3), notes.description, strict=True)) == sorted(texts)
    assert (notes.onset + notes.duration).max() <= other.duration + 1e-3
    return signals, {text: onset_s for onset_s, text in texts}


@pytest.fixture(scope="module")
def gapped(tmp_path_factory):
    """A cap and its ECG, with 16 s missing before a seizure."""
    signals = cap_with_ecg(200, Interval(110, 160))
    times = np.arange(200) + (GAP_S[1] - GAP_S[0]) * (np.arange(200) >= GAP_S[0])
    path = tmp_path_factory.mktemp("gapped") / "bed.edf"
    edf(path, signals, times=times, marks=[(20, 0, "eyes closed")], reserved="EDF+D")
    return path, signals


@pytest.fixture(scope="module")
def served(gapped):
    asked = ("--edf", gapped[0], "--speed", 1000, "--channel", "F8-T8", "--record-channels", "all")
    with Service(gapped[0].with_name("log.db"), *asked) as service:
        service.event("stream_ended")
        service.start_s = service.http.get("/v1/trends?stream=bed").json()["first_s"]
        yield service


def test_a_span_opens_alike_everywhere_with_its_gap_and_its_notes(served, gapped, tmp_path):
    dose = {"stream": "bed", "kind": "dose", "text": "Lorazépam\x14 2 mg"}
    served.http.post("/v1/notes", json=dose | {"clock_s": served.start_s + 140}).raise_for_status()
    for kind, text in (("note", "Mother saw a seizure"), ("dose", "seizure"), ("note", "Turned")):
        said = {"stream": "bed", "kind": kind, "text": text, "clock_s": served.start_s + 30}
        served.http.post("/v1/notes", json=said).raise_for_status()
    alarm = served.event("seizure_onset")
    served.http.post(f"/v1/alarms/{alarm['id']}/review", json={"verdict": "seizure"})
    (path := tmp_path / "x.edf").write_bytes(served.http.get("/v1/record.edf?stream=bed").content)
    signals, notes = opened_alike(path)
    assert [*signals] == [*gapped[1]]
    for label, values in gapped[1].items():
        np.testing.assert_allclose(signals[label][86 * 256 :], values[70 * 256 :], atol=0.2)
    assert (notes["eyes closed"], notes["BAD_ACQ_SKIP"]) == (20, 70)
    assert notes["dose: Lorazépam  2 mg"] == pytest.approx(140, abs=0.01)
    assert notes["alarm raised"] == pytest.approx(alarm["signal_time_s"], abs=0.01)
    again = Recording(path)
    assert [(run.start_s, run.duration_s) for run in again.runs] == [(0, 70), (86, 130)]
    (seizure,) = find_seizures(again)  # what notes say of seizures is named, and is no mark
    (doubt,) = read_marks(again).doubts
    assert "Mother saw" in doubt and "'dose: seizure'" in doubt and "Turned" not in doubt
    assert seizure.onset_s == pytest.approx(alarm["estimated_onset_s"], abs=0.01)
    empty = served.http.get("/v1/record.edf?stream=bed&from_s=1&to_s=2")
    assert empty.status_code == 422 and "No EEG is kept" in empty.text


def test_a_clip_is_padded_and_its_released_route_keeps_its_form(served, tmp_path):
    mark = served.http.post("/v1/marks", json={"stream": "bed", "onset_s": 90}).json()
    route = f"/v1/alarms/{mark['id']}/clip"
    until(lambda: served.http.get(route).is_success)
    for name, end in (("old", ""), ("new", ".edf")):
        (tmp_path / f"{name}.edf").write_bytes(served.http.get(route + end).content)
    signals, notes = opened_alike(tmp_path / "new.edf")
    assert "score" not in signals and "ECG" in signals and notes["marked by a person"] == 90
    old = edfio.read_edf(tmp_path / "old.edf")
    assert (old.labels, old.reserved) == (("F8-T8", "score"), "EDF+D")
    served.http.post(f"/v1/alarms/{mark['id']}/review", json={"verdict": "not_seizure"})


def test_each_montage_is_offered_with_the_ecg_and_a_page_holds_a_minute(served, gapped):
    query = {"stream": "bed", "from_s": served.start_s, "to_s": served.start_s + 66.001}
    page = served.http.get("/v1/record", params=query | {"montage": "longitudinal"}).json()
    assert page["channels"] == [*BANANA, "ECG"] and page["kinds"][-2:] == ["eeg", "ecg"]
    assert len(page["seconds"]) == 66 and len(page["montages"]) == 5 and not page["only_pairs"]
    np.testing.assert_allclose(page["seconds"][0]["uv"][-1], gapped[1]["ECG"][:256], atol=0.2)
    released = served.http.get("/v1/record", params=query).json()
    assert (released["channels"], len(released["seconds"])) == (["F8-T8"], 30)
    assert re.search(r"\d h will fit, of 20 channel", served.stderr)


@pytest.mark.parametrize(
    "wrong", [{"text": " "}, {"kind": "x"}, {"clock_s": 5}, {"clock_s": 9e9}, {"if_stay": 9}]
)
def test_a_bad_note_is_refused(served, wrong):
    answer = served.http.post("/v1/notes", json={"stream": "bed", "text": "refused"} | wrong)
    assert answer.status_code in (409, 422) and not served.events("noted", text="refused")


def test_each_montage_has_the_values_that_mne_gives_on_real_eeg(data, tmp_path):
    file = min((data / "rest").glob("*/*.edf"))
    raw = mne.io.read_raw_edf(file, preload=True, verbose="error")
    names = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
    raw.rename_channels(lambda n: names.get(own := re.sub("EEG |-.*", "", n).upper(), own))
    edf(
        copy := tmp_path / "a.edf",
        zip(raw.ch_names, 1e6 * raw.resample(256).get_data(), strict=True),
    )
    raw = mne.io.read_raw_edf(copy, preload=True, verbose="error")
    with Service(tmp_path / "r.db", copy, "--channel", "F8-T8", command="review") as service:
        from_s = service.http.get("/v1/trends?stream=a.edf").json()["first_s"] + 20
        for montage, count in (
            ("longitudinal", 18),
            ("transverse", 18),
            ("average", 19),
            ("recorded", 19),
        ):
            query = {"stream": "a.edf", "from_s": from_s, "to_s": from_s + 10, "montage": montage}
            page = service.http.get("/v1/record", params=query).json()
            ends, truth = [name.split("-") for name in page["channels"]], raw.copy()
            if montage == "average":
                truth.set_eeg_reference("average", verbose="error")
            elif montage != "recorded":
                truth = mne.set_bipolar_reference(
                    truth, *map(list, zip(*ends, strict=True)), verbose="error"
                )
            shown = np.hstack([second["uv"] for second in page["seconds"]])
            assert len(shown) == count
            np.testing.assert_allclose(shown, 1e6 * truth.get_data(tmin=20, tmax=30), atol=0.06)


@pytest.mark.parametrize(
    ("labels", "channel", "kept"),
    [
        ([*CAP, "ECG"], "all", 20),
        ([*CAP, "ECG"], "F8-T8", 1),
        ([*BANANA, "ECG"], "all", 19),
        ([*CAP, *(f"{a}{b}" for a in ("FC", "CP", "AF") for b in "123456"), "ECG"], "all", 20),
    ],
)
def test_by_default_a_record_takes_at_most_a_quarter_more_room(tmp_path, labels, channel, kept):
    noise = np.random.default_rng(0).normal(0, 20, (len(labels), 256))
    recording = Recording(edf(tmp_path / "a.edf", zip(labels, noise, strict=True)))
    montage = recording.select(Selection([channel], kept="auto"))
    assert len(montage.kept or montage.channels) == kept <= 1.25 * len(montage.channels)
    assert len(recording.select(Selection([channel], kept="all")).all_columns) == len(labels)


def test_detect_writes_an_annotated_copy_and_overwrites_no_recording(gapped, tmp_path):
    path, copy = gapped[0], tmp_path / "copy.edf"
    events, before = detect(path, "--output", copy), path.read_bytes()
    signals, notes = opened_alike(copy)
    (source, _) = Recording(path).blocks([0])
    np.testing.assert_allclose(signals[CAP[0]][: 70 * 256], source.samples[:, 0], atol=1e-6)
    (onset,) = (event for event in events if event["type"] == "seizure_onset")
    assert notes["seizure (detected by Ictal)"] == onset["estimated_onset_s"]
    times = [(event["type"], event["signal_time_s"]) for event in events]
    assert [(event["type"], event["signal_time_s"]) for event in detect(copy)] == times
    assert not find_seizures(Recording(copy))  # a finding is nobody's mark
    assert "alarm raised" not in "".join(read_marks(Recording(copy)).doubts)
    succeed("detect", path, "--output", copy)
    os.link(copy, link := tmp_path / "link.edf")
    for source, output in ((copy, link), (copy, path)):
        assert "could destroy" in refusal("detect", source, "--output", output)
    assert path.read_bytes() == before


def test_near_misses_are_the_highest_scores_away_from_any_alarm(serve, tmp_path):
    samples = synthesize(900, [Interval(200, 245)])
    samples += 0.2 * (synthesize(900, [Interval(600, 606)]) - synthesize(900))
    edf(tmp_path / "a.edf", {"FT10-T8": samples})
    with serve("--edf", tmp_path / "a.edf", "--speed", 5000) as service:
        service.event("stream_ended")
        start_s = service.http.get("/v1/trends?stream=a").json()["first_s"]
        misses = service.http.get("/v1/near-misses?stream=a&limit=5").json()
        assert len(service.events("seizure_onset")) == 1
    scores, times_s = ([miss[key] for miss in misses] for key in ("score", "at_s"))
    assert scores == sorted(scores, reverse=True) and 600 < times_s[0] - start_s < 660
    assert not [time_s for time_s in times_s if 190 < time_s - start_s < 270]


@pytest.mark.slow
def test_the_report_tells_a_mark_from_a_seizure_and_gives_its_corrected_time(serve, tmp_path):
    file = edf(tmp_path / "a.edf", {"FT10-T8": seizure_signal(duration_s=400)}, time="02.58.00")
    options = {"command": "review", "env": os.environ | {"TZ": "UTC"}}
    with serve(file, **options) as service:
        service.event("stream_ended")
        for onset_s in (200, 300):
            mark = service.http.post("/v1/marks", json={"stream": "a.edf", "onset_s": onset_s})
        review = {"verdict": "seizure", "onset_s": 310, "offset_s": 330, "by": "Jo"}
        service.http.post(f"/v1/alarms/{mark.json()['id']}/review", json=review)
        note = {"stream": "a.edf", "text": "<b>5 mg", "kind": "dose", "clock_s": 1577847600}
        service.http.post("/v1/notes", json=note).raise_for_status()
        page = service.http.get("/v1/report?stream=a.edf").text
        service.stop(signal.SIGINT)
    text = " ".join(re.sub("<[^>]*>", " ", page[page.index("<body") :]).split())
    first = text[: text.index("Trends")]
    assert "Confirmed seizures: 1. Not reviewed: 2." in first and "Dose &lt;b&gt;5 mg" in first
    assert "right not reviewed" in first and "marked, not reviewed" in first
    assert "3 2020-01-01 03:03:10 UTC 03:03:30 UTC 20 s not known seizure Jo" in first
    assert "Mark at 2020-01-01 03:03:10" in text and "03:03:00" not in text


def test_numbers_that_would_run_together_share_a_label():
    assert clustered([0, 50, 50.5, 51, 52, 80], 1) == [(0, "1"), (1, "2-5"), (5, "6")]
