import contextlib
import logging
from fractions import Fraction

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

from detector import IctalError
from replay.formats import decoders
from replay.formats.header import read_header
from replay.playing.synthetic import synthesize
from replay.recording import Recording
from tests.support.signals import edf, onsets, scan_file, seizure_signal


def at(signal, rate_hz):
    ratio = Fraction(str(rate_hz)) / 256
    return resample_poly(signal, ratio.numerator, ratio.denominator)


def pair(x, first, second, offset=0):
    common = synthesize(len(x) / 256, seed=9)
    return [(first, x + common + offset), (second, common - offset / 3)]


def plain(**options):
    return lambda p, x: edf(p, {"FT10-T8": x}, **options)


def rewritten(path, change):
    path.write_bytes(change(path.read_bytes()))
    return path


EVERY_SECOND = np.arange(1000)
FORMS = {
    "EDF+C": plain(times=EVERY_SECOND),
    "EDF+C from within a second": plain(times=EVERY_SECOND + 0.39),
    "EDF+D without gaps": plain(times=EVERY_SECOND, reserved="EDF+D"),
    "BDF": plain(bdf=True),
    "BDF+": plain(bdf=True, times=EVERY_SECOND),
    "BDF+D": plain(bdf=True, times=EVERY_SECOND, reserved="BDF+D"),
    "upper case": lambda p, x: edf(p.with_name("X.BDF"), {"FT10-T8": x}, bdf=True),
    "odd path": lambda p, x: edf(p.parent / "Müller 脳波 [1]" / "a+b #2.edf", {"FT10-T8": x}),
    "padded count": plain(bdf=True, records="  211"),
    "still recording": plain(records=-1),
    "cut last record": lambda p, x: rewritten(plain()(p, x), lambda data: data[:-100]),
    "bytes past the end": lambda p, x: rewritten(plain()(p, x), lambda data: data + bytes(256)),
    "odd date": plain(date="1/1/2020", time="12:00:00"),
    "odd header byte": plain(patient="J\xf6rg\0\0"),
    "wrong header size": plain(size=0),
    "decimal comma": plain(record_s=0.5, duration="0,5"),
    "Latin-1 unit": plain(unit="\xb5V"),
    "empty unit": plain(unit=""),
    "mV": lambda p, x: edf(p, {"FT10-T8": x / 1e3}, unit="mV"),
    "V": lambda p, x: edf(p, {"FT10-T8": x / 1e6}, unit="V"),
    "short records": plain(record_s=0.125),
    "long records": plain(record_s=10),
    "mixed rates": lambda p, x: edf(p, {"SpO2": x, "FT10-T8": x}, [1, 256], ["%", "uV"]),
    "reversed": lambda p, x: edf(p, {"T8-FT10": -x}),
    "referential": lambda p, x: edf(p, pair(x, "EEG FT10-Ref", "EEG T4-REF")),
    "substitute": lambda p, x: edf(p, pair(x, "F8..", "T8..")),
    "offsets": lambda p, x: edf(p, pair(x, "Ft10", "T8", 387_000), bdf=True),
    "chained": lambda p, x: edf(p, pair(x, "FT10-F8", "T8-F8")),
    "dummies and duplicates": lambda p, x: edf(
        p, [("-", None), ("T8-P8", x / 9), (".", None), ("FT10-T8-0", x), ("T8-P8", x / 9)]
    ),
    "a dummy with the label": lambda p, x: edf(p, [("FT10-T8", None), ("F8-T8", x)]),
    **{
        f"{rate} Hz": lambda p, x, rate=rate, record_s=record_s: edf(
            p, {"FT10-T8": at(x, rate)}, rate, record_s=record_s
        )
        for rate, record_s in [(100, 1), (173.61, 100), (250, 1), (499.5, 2), (16_384, 1)]
    },
}


@pytest.fixture(scope="module")
def clean(real_seizure):
    return {model: scan_file(real_seizure, model=model) for model in ("rusboost", "adaptive")}


@pytest.mark.parametrize("form", FORMS)
def test_a_real_seizure_gives_its_onset_in_every_form(form, clean, tmp_path):
    path = FORMS[form](tmp_path / "x.edf", clean["rusboost"][1])
    for model, (expected, _) in clean.items():
        events, _ = scan_file(path, model=model)
        assert [event.type for event in events] == ["seizure_onset", "seizure_offset"]
        assert onsets(events) == pytest.approx(onsets(expected), abs=2)


def test_real_gaps_keep_true_times(tmp_path):
    signal = np.concatenate((synthesize(40), seizure_signal()))
    times = np.where(EVERY_SECOND < 40, EVERY_SECOND, EVERY_SECOND + 500.5)
    path = edf(tmp_path / "d.edf", {"FT10-T8": signal}, times=times, reserved="EDF+D")
    whole, _ = scan_file(edf(tmp_path / "c.edf", {"FT10-T8": seizure_signal()}))
    events, _ = scan_file(path)
    assert [(e.reason, e.signal_time_s) for e in events[:2]] == [("gap", 40), ("gap", 540.5)]
    assert onsets(events) == [onsets(whole)[0] + 540.5]
    assert Recording(path).duration_s == 700.5


def test_a_file_cut_short_gives_what_it_holds_with_a_warning(tmp_path, caplog):
    path = rewritten(edf(tmp_path / "x.edf", {"a": synthesize(50)}), lambda data: data[:-5000])
    with caplog.at_level(logging.WARNING):
        assert sum(len(block.samples) for block in Recording(path).blocks([0])) == 40 * 256
    assert "cut short" in caplog.text


def test_many_readers_share_one_file(synthetic):
    readers = [Recording(synthetic).blocks([0], block_s=10) for _ in range(100)]
    for _ in range(2):
        first, *others = (next(reader).samples for reader in readers)
        assert all(np.array_equal(first, other) for other in others)


def test_each_sample_file_reads_as_edfio_reads_it_or_gets_the_right_message(data):
    files = sorted((data / "edf-samples").glob("*/*"))
    assert len(files) == 22
    for path in files:
        recording = Recording(path)
        with pytest.raises(IctalError, match=r"No channel gives|shorter than the 30 s window"):
            scan_file(path)
        read = edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf
        whole = read(path, header_encoding="latin-1")
        for column, signal in enumerate(whole.signals[:2]):
            ours = np.concatenate([block.samples[:, 0] for block in recording.blocks([column], 7)])
            np.testing.assert_allclose(ours, signal.data, atol=1e-6, err_msg=path.name)
            fallback = decoders.read_with_edfio(path, read_header(path), [column], 0, 1)[0]
            np.testing.assert_array_equal(fallback, signal.digital[: len(fallback)])
        texts = [annotation.text for annotation in whole.annotations if annotation.text]
        assert sorted(mark.text for mark in recording.marks) == sorted(texts), path.name


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"version": "%PDF", "size": "obj"}, "not an EDF or BDF"),
        ({"count": 9999}, "limit is 4096"),
        ({"count": 4000}, "ends inside the header"),
        ({"duration": "nan"}, "not a number"),
        ({"duration": 0}, "records last 0 s"),
        ({"times": EVERY_SECOND[::-1], "reserved": "EDF+D"}, "back in time"),
    ],
)
def test_a_bad_header_is_named(fields, message, tmp_path):
    with pytest.raises(IctalError, match=message):
        scan_file(edf(tmp_path / "x.edf", {"FT10-T8": synthesize(35)}, **fields))


@settings(max_examples=250)
@given(
    st.lists(st.tuples(st.integers(0, 1400), st.sampled_from(b"0189-+. ,eD\0\xff\x14")), max_size=4)
)
def test_any_damage_gives_samples_or_a_message(tmp_path, changes):
    path = edf(tmp_path / "x.edf", {"FT10-T8": synthesize(32)}, times=EVERY_SECOND)
    content = bytearray(path.read_bytes())
    for place, byte in changes:
        content[place] = byte
    path.write_bytes(content)
    with contextlib.suppress(IctalError):
        assert np.isfinite(scan_file(path)[1]).all()
        assert all(np.isfinite(mark.onset_s) for mark in Recording(path).marks)
