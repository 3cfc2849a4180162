import shutil

import pytest

from detector import IctalError
from detector.channels.montage import Selection
from models.corpus.datasets import discover
from models.corpus.tracks import extract_all
from models.jobs.cache import Cache
from models.jobs.workers import Workers
from models.training.recipes import RECIPES, Recipe
from replay.marks.annotations import Interval
from replay.marks.szcore import write_szcore
from replay.playing.synthetic import synthesize, write_synthetic
from tests.support.signals import edf, write_subjects


def extract(folder, cache, recipe=None, unscored=()):
    dataset = discover([folder], unscored=unscored)
    return extract_all(
        dataset, recipe or Recipe(), Selection(["FT10-T8"], named=False), Cache(cache), Workers(1)
    )


def test_the_whole_chbmit_layout_is_accounted_for(data, tmp_path):
    root = shutil.copytree(
        data / "chbmit-metadata", tmp_path / "chb", copy_function=shutil.copyfile
    )
    for folder in (root, *root.glob("chb*")):
        folder.chmod(0o755)
    # One sample in a record that lasts four hours stands for each file.
    stub = edf(tmp_path / "stub.edf", {"FT10-T8": [1.0]}, 1 / 14_500, record_s=14_500)
    for name in (root / "RECORDS").read_text().split():
        shutil.copyfile(stub, root / name)
    dataset = discover([root])
    assert len(dataset.records) == 686 and not dataset.left_out
    assert sum(len(record.seizures) for record in dataset.records) == 198
    assert len({record.subject for record in dataset.records}) == 23
    assert {r.subject for r in dataset.records if r.case == "chb21"} == {"chb01"}
    assert sum("taken as seizure-free" in note for note in dataset.notes) == 10
    assert sum(len(record.seizures) for record in discover([root], ["paper"]).records) == 78
    (root / "chb07" / "chb07_19.edf").unlink()
    (gone,) = discover([root]).left_out
    assert gone.record == "chb/chb07/chb07_19.edf" and len(gone.seizures) == 1


def test_bids_sessions_belong_to_their_subject(tmp_path):
    for session in ("01", "02"):
        stem = tmp_path / f"sub-07/ses-{session}/eeg/sub-07_ses-{session}_run-00"
        edf(stem.with_name(f"{stem.name}_eeg.edf"), {"FT10-T8": synthesize(40)})
        write_szcore(stem.with_name(f"{stem.name}_events.tsv"), [Interval(5, 9)], 40)
    records = discover([tmp_path]).records
    assert [(r.subject, r.seizures) for r in records] == [("sub-07", (Interval(5, 9),))] * 2
    (tmp_path / "dataset_description.json").write_text('{"Name": "BIDS CHB-MIT Scalp EEG"}')
    assert {record.subject for record in discover([tmp_path]).records} == {"chb07"}


def test_whatever_is_left_out_is_listed_with_its_reason(tmp_path):
    root = tmp_path / "set"
    write_synthetic(root / "a" / "good.edf", 40)
    write_synthetic(root / "a" / "short.edf", 20, [Interval(5, 15)])
    edf(root / "a" / "unmarked.edf", {"FT10-T8": synthesize(40)})
    edf(root / "a" / "other.edf", {"C3-C4": synthesize(40)}, marks=[(0, 1, "bckg")])
    edf(root / "a" / "volts.edf", {"FT10-T8": synthesize(40) / 1e6}, marks=[(0, 1, "bckg")])
    (root / "a" / "junk.edf").write_text("junk")
    (root / "a" / "._good.edf").write_text("what macOS leaves behind")
    tracks, left_out = extract(root, tmp_path / "cache")
    reasons = {item.record.split("/")[-1][:-4]: item for item in left_out}
    assert [track.record.name for track in tracks] == ["set/a/good.edf"]
    expected = {"short": "shorter", "unmarked": "no annotation", "other": "No channel"}
    expected |= {"volts": "amplitude_too_low", "junk": "not an EDF"}
    assert {
        name: words in reasons[name].reason for name, words in expected.items()
    } == dict.fromkeys(reasons, True)
    assert reasons["short"].seizures == (Interval(5, 15),)


def test_one_recording_under_two_subjects_is_refused(tmp_path):
    for subject in "ab":
        write_synthetic(tmp_path / "set" / subject / "x.edf", 40)
    with pytest.raises(IctalError, match="same recording under two subjects"):
        extract(tmp_path / "set", tmp_path / "cache")


def test_features_are_cached_by_content_and_settings(tmp_path):
    path = write_synthetic(tmp_path / "set" / "a" / "x.edf", 40)

    def cached(recipe=None):
        file = extract(tmp_path / "set", tmp_path / "cache", recipe)[0][0].file
        return file, file.stat().st_mtime_ns

    first = cached()
    path = path.rename(path.with_name("renamed.edf"))
    assert cached() == first
    assert cached(RECIPES["adaptive"])[0] != first[0]
    content = first[0].read_bytes()
    first[0].write_bytes(content[:100])
    assert len(cached()[0].read_bytes()) == len(content)
    write_synthetic(path, 40, seed=1)
    assert cached()[0] != first[0]


def test_background_at_other_speeds_is_learned_from_and_never_scored(tmp_path):
    write_synthetic(tmp_path / "set" / "a" / "x.edf", 40)
    for recipe, durations_s in (
        (Recipe(speeds=(0.8,)), [40]),
        (Recipe(background_speeds=(0.8, 1.25)), [40, 50, 32]),
    ):
        tracks, _ = extract(tmp_path / "set", tmp_path / "c", recipe)
        assert [round(track.duration_s) for track in tracks] == durations_s
        assert [track for track in tracks if track.record.scored] == tracks[:1]
        assert {track.record.subject for track in tracks} == {"a"}


def test_an_excerpt_for_training_gets_a_lead_in_and_its_neighbours(tmp_path):
    write_synthetic(tmp_path / "set" / "a" / "x.edf", 40)
    for name, seed, mark in (("quiet", 1, "bckg"), ("fit", 2, "sz")):
        signals = {"FT10-T8": synthesize(45, seed=seed), "T8-P8": synthesize(45, seed=9)}
        edf(tmp_path / "more" / "b" / f"{name}.edf", signals, marks=[(0, 45, mark)])
    tracks, _ = extract(tmp_path / "set", tmp_path / "c", RECIPES["adaptive"], [tmp_path / "more"])
    excerpts = [track for track in tracks if track.record.seizures]
    assert [track.montage.channels[0].name for track in excerpts[:2]] == ["FT10-T8", "T8-P8"]
    assert [round(track.duration_s) for track in excerpts] == [45, 45, 56, 38]  # at other speeds
    seconds = excerpts[0].load()
    assert (seconds.end_s[0], seconds.end_s[-1], seconds.status.max()) == (1, 45, 0)


def test_an_excluded_person_is_left_out_under_each_of_their_names_and_folders(tmp_path):
    scored = write_subjects(tmp_path / "scored", ("chb01", "chb02", "chb21"))
    more = write_subjects(tmp_path / "more", ("chb01", "chb03"))
    dataset = discover([scored], unscored=[more], excluded=["CHB21"])
    assert {record.case for record in dataset.records} == {"chb02", "chb03"}
    with pytest.raises(IctalError, match="no case 'chb1' to exclude"):
        discover([scored], excluded=["chb1"])
    with pytest.raises(IctalError, match="leaves nobody"):
        discover([more], excluded=["chb01,chb03"])
