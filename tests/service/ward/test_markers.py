import numpy as np
import pylsl
import pytest

from tests.support.outlets import make_outlet, push, unique_name
from tests.support.processes import detect, refusal, succeed, until
from tests.support.signals import edf, field_of_seizure, head_signal, seizure_signal

OPENBCI = [
    "Fp1",
    "Fp2",
    "C3",
    "C4",
    "P7",
    "P8",
    "O1",
    "O2",
    "F7",
    "F8",
    "F3",
    "F4",
    "T7",
    "T8",
    "P3",
    "P4",
]


def listen(name):
    (info,) = pylsl.resolve_byprop("name", name, timeout=30)
    assert (info.type(), info.nominal_srate()) == ("Markers", 0)
    (inlet := pylsl.StreamInlet(info)).open_stream(30)
    return inlet


def stamp_of(inlet, text):
    while (pulled := inlet.pull_sample(30))[0] != [text]:
        assert pulled[0], f"no marker {text!r} came"
    return pulled[1]


def test_a_marker_has_the_stamp_of_its_sample_though_another_consumer_never_reads(serve):
    outlet, signal = make_outlet(name := unique_name()), seizure_signal()
    with serve("--lsl", name, "--lsl-markers", markers := unique_name()) as service:
        inlet, _idle = listen(markers), listen(markers)
        push(outlet, signal[: 10 * 256])
        push(outlet, signal[10 * 256 :], from_s=13)
        for kind in ("seizure_onset", "seizure_offset"):
            due = 1000 + service.event(kind)["signal_time_s"]
            assert stamp_of(inlet, kind) == pytest.approx(due, abs=0.1)


def test_with_several_beds_a_marker_names_its_own(serve, tmp_path):
    name, markers = unique_name(), unique_name()
    edf(tmp_path / "x.edf", {"FT10-T8": seizure_signal()})
    (config := tmp_path / "ward.toml").write_text(
        f"lsl_markers = '{markers}'\n[[stream]]\nname = 'bed 1'\nedf = 'x.edf'\nspeed = 1000\n"
        f"[[stream]]\nname = 'bed 2'\nlsl = '{name}'\n"
    )
    outlet = make_outlet(name)
    with serve("--config", config) as service:
        service.event("seizure_onset", stream="bed 1")  # with no consumer
        inlet = listen(markers)
        push(outlet, seizure_signal())
        due = 1000 + service.event("seizure_onset", stream="bed 2")["signal_time_s"]
        assert stamp_of(inlet, "seizure_onset bed 2") == pytest.approx(due, abs=0.1)
    assert "its own" in refusal("serve", "--lsl", name, "--lsl-markers", name)


def test_a_cap_in_counts_without_labels_is_scored_live_as_its_file_is(serve, tmp_path):
    signal = np.round(
        10 * (head_signal(())[:, :16] + field_of_seizure([f"{e}-REF" for e in OPENBCI], 160))
    )
    numbered = [f"Ch {n}" for n in range(1, 17)]
    path = edf(tmp_path / "x.edf", zip(numbered, signal.T / 10, strict=True))
    assert "--labels" in refusal("detect", path, "--model", "scalp")
    options = ("--model", "scalp", "--labels", "openbci16")
    (filed,) = [e for e in detect(path, *options) if e["type"] == "seizure_onset"]
    outlet = make_outlet(name := unique_name(), numbered, number_format="int16", factor="0.1")
    until(lambda: pylsl.resolve_byprop("name", name, timeout=1))
    assert "F8-T8, T8-P8" in succeed("streams", *options).stdout.partition(name)[2].split("\n")[1]
    with serve("--lsl", name, *options) as service:
        push(outlet, signal)
        live = service.event("seizure_onset")
    assert (live["signal_time_s"], live["side"]) == (filed["signal_time_s"], "right")
    assert live["score"] == pytest.approx(filed["score"], abs=0.01)
