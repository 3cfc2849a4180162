import numpy as np
import pytest

from replay.playing.synthetic import synthesize
from replay.recording import Recording
from tests.support.processes import succeed
from tests.support.signals import BANANA, edf

LIVE, DEAD = synthesize(40), np.zeros(40 * 256)
TABLE = (
    "name\ttype\tstatus\nFT10-T8\tEEG\tbad\nF7-T7\tEEG\tbad\nC3-P3\tECG\tgood\nF8-T8\tEEG\tgood\n"
)


@pytest.mark.parametrize(
    ("dead", "named", "expected"),
    [("FT10 T2", False, "F10-T8"), ("FT10", True, "FT10-T8"), ("T8", False, "FT10-T8")],
)
def test_a_flat_electrode_gives_way_unless_it_was_named_or_none_is_better(
    dead, named, expected, tmp_path
):
    signals = {name: DEAD if name in dead.split() else LIVE for name in ("FT10", "T2", "F10", "T8")}
    (channel,) = (
        Recording(edf(tmp_path / "x.edf", signals)).montage(["FT10-T8"], named=named).channels
    )
    assert channel.name == expected and "is flat" in str(channel)


@pytest.mark.parametrize("table", ["sub-1/eeg/sub-1_task-a_channels.tsv", "task-a_channels.tsv"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_channel_marked_bad_is_named_and_avoided(table, encoding, tmp_path):
    path = edf(
        tmp_path / "sub-1/eeg/sub-1_task-a_eeg.edf", dict.fromkeys([*BANANA, "FT10-T8"], LIVE)
    )
    (tmp_path / table).write_text(TABLE, encoding)
    (path.parent / "sub-1_task-b_channels.tsv").write_text("name\ttype\tstatus\nF8-T8\tEEG\tbad\n")
    for named, expected in ((False, "F8-T8"), (True, "FT10-T8")):
        (channel,) = Recording(path).montage(["FT10-T8"], named=named).channels
        assert channel.name == expected and "FT10-T8 is marked bad" in str(channel)
    head = Recording(path).montage(["all"])
    assert set(BANANA) - {channel.name for channel in head.channels} == {"F7-T7", "C3-P3"}
    assert "F7-T7 is marked bad" in str(head) and "C3-P3 is ECG" in str(head)


@pytest.mark.parametrize("case", ["zero_t2", "bids_bad_channel"])
def test_the_reported_cases_find_their_seizure_on_f8(case, data):
    (path,) = (data.parent / "cases" / "signal" / case).rglob("*.edf")
    assert " F8-T8 " in succeed("detect", path).stdout.partition("1 seizure found")[2]
