"""The bundled `scalp` has seen these children, so these test the workings and give no figures."""

import json
import shutil

import numpy as np
import pytest
from scipy import signal

from detector import Detector, IctalError, choose_montage
from detector.channels.montage import Selection
from models import load_model
from models.corpus.datasets import discover
from models.corpus.labelled import read_labelled, require_one_person
from models.evaluation.personal import judge_learning
from models.evaluation.validation import score_model
from models.files import save_model
from models.jobs.cache import Cache
from models.jobs.workers import Workers
from models.training.learning import learn
from replay.formats.timeline import Mark
from replay.formats.writing import write_edf
from replay.marks.annotations import Labels
from tests.support.people import controls_of, pairs_of, seizures_of, with_habit
from tests.support.processes import refusal, succeed
from tests.support.signals import onsets

SCALP = load_model("scalp")
STRICT = SCALP.with_threshold(0.8)  # which leaves room to be sooner
ALL, QUIET = Selection(["all"], named=False), [Mark(0, 0, "bckg")]


def write(path, names, samples, marks, rate_hz=128):
    path.parent.mkdir(parents=True, exist_ok=True)
    write_edf(path, dict(zip(names, samples.T, strict=True)), marks, rate_hz)
    return path


def learnt_from(*paths, model=SCALP):
    return learn(model, [read_labelled(path, Selection(["all"]), Labels()) for path in paths])


def steps_of(model, names, samples, parts=1):
    detector = Detector(model, montage=choose_montage(names, 128, names))
    steps = [s for part in np.array_split(samples, parts) for s in detector.steps(part)]
    return np.concatenate([s.pooled_score for s in steps]), onsets(
        [e for s in steps for e in s.events]
    )


@pytest.fixture(scope="module")
def seizures(data):
    """Each begins at 40 s."""
    return [pairs_of(path, 80) for path in seizures_of(data, "chb10")]


@pytest.fixture(scope="module")
def first(seizures, tmp_path_factory):
    return write(
        tmp_path_factory.mktemp("a") / "first.edf", *seizures[1], [Mark(40, 40, "seizure")]
    )


@pytest.fixture(scope="module")
def habit(data):
    controls = [pairs_of(path) for path in controls_of(data, "chb10")]
    return [(n, with_habit(x, n, 128, 1, seed)) for seed, (n, x) in enumerate(controls)]


@pytest.fixture(scope="module")
def own(first, habit):
    """The command's model, from one seizure of 80 s and one false alarm."""
    write(first.with_name("false.edf"), *habit[0], QUIET)
    said = succeed("learn", first.parent, "--output", first.with_name("own.json")).stdout
    assert "1 seizure(s) and 1 false alarm(s)" in said and "this person" in said
    return first.with_name("own.json")


def test_one_seizure_brings_later_ones_sooner_and_lowers_no_score(first, seizures):
    model, gains_s = learnt_from(first, model=STRICT), []
    for seizure in seizures[2:6]:
        (before, (then_s, *_)), (after, (now_s, *_)) = (
            steps_of(m, *seizure) for m in (STRICT, model)
        )
        assert not (after < before).any() and now_s > 40
        gains_s.append(then_s - now_s)
    assert sum(gains_s) >= 4


def test_a_false_alarm_that_was_shown_stops_and_no_seizure_does(own, habit, seizures, data):
    model = load_model(own)
    for repeat in habit[1:]:
        assert steps_of(SCALP, *repeat)[1] and not steps_of(model, *repeat)[1]
    unlike = [pairs_of(seizures_of(data, case)[0], 80) for case in ("chb01", "chb05")]
    assert all(steps_of(model, *seizure)[1] for seizure in (*seizures[2:4], *unlike))


def test_an_alarm_is_not_learnt_as_false_unless_someone_has_looked(first, habit, tmp_path, caplog):
    assert learnt_from(first, write(tmp_path / "a.edf", *habit[0], [])).personal.veto is None
    assert "Nothing says" in caplog.text


def test_an_alarm_that_runs_into_a_late_mark_is_no_false_alarm(seizures, tmp_path):
    late = write(tmp_path / "a.edf", *seizures[1], [Mark(62, 18, "seizure")])
    assert learnt_from(late).personal.veto is None


def test_chunks_order_and_a_blind_channel(own, seizures):
    model, (names, samples) = load_model(own), seizures[2]
    whole = steps_of(model, names, samples)[0]
    np.testing.assert_allclose(steps_of(model, names, samples, 41)[0], whole, atol=1e-6)
    np.testing.assert_allclose(steps_of(model, names[::-1], samples[:, ::-1])[0], whole, atol=1e-6)
    assert steps_of(model, names, np.where(np.arange(18) == 7, np.nan, samples))[1]


def test_on_another_cap_it_says_so_and_scores_as_the_general_model(own, seizures, caplog):
    names, samples = seizures[2][0][:16], seizures[2][1][:, :16]
    np.testing.assert_array_equal(
        *(steps_of(m, names, samples)[0] for m in (SCALP, load_model(own)))
    )
    assert "CZ-PZ, FZ-CZ, which this cap lacks" in caplog.text


def test_a_short_lead_in_will_do_and_none_is_refused(seizures, tmp_path):
    names, samples = seizures[1]
    assert learnt_from(write(tmp_path / "a.edf", names, samples[32 * 128 :], [Mark(8, 40, "sz")]))
    with pytest.raises(IctalError, match="before the onset"):
        learnt_from(write(tmp_path / "b.edf", names, samples[40 * 128 :], [Mark(0, 40, "sz")]))


def test_bad_input_names_its_cause(data, first, seizures, tmp_path):
    output = tmp_path / "x.json"
    assert "ictal calibrate" in refusal("learn", controls_of(data)[0], "--output", output)
    assert not output.exists()
    names, samples = seizures[2]
    with pytest.raises(IctalError, match=r"cap differs.*CZ-PZ"):
        learnt_from(first, write(tmp_path / "b.edf", names[:-1], samples[:, :-1], QUIET))
    for found in (
        [(tmp_path / name / "x.edf", tmp_path) for name in ("anna", "ben")],
        [(tmp_path / f"sub-{name}_eeg.edf", None) for name in ("01", "02")],
    ):
        with pytest.raises(IctalError, match="several people"):
            require_one_person(found)
    require_one_person([(tmp_path / name / "x.edf", tmp_path / name) for name in ("day", "night")])
    require_one_person([(tmp_path / name / "x.edf", tmp_path) for name in ("chb01", "chb21")])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda part: part["columns"].__setitem__(0, 9999),
        lambda part: part["channels"].__delitem__(slice(1, None)),
        lambda part: part["veto"]["seizures"][0][0].pop(),
        lambda part: part["veto"]["scales"].__setitem__(0, 0),
    ],
)
def test_a_damaged_personal_part_is_refused(own, spoil, tmp_path):
    content = json.loads(own.read_text())
    spoil(content["personal"])
    (tmp_path / "m.json").write_text(json.dumps(content))
    with pytest.raises(IctalError, match="not a usable model file"):
        load_model(tmp_path / "m.json")


def test_learning_again_starts_from_the_general_model(own, first, tmp_path):
    for name, model in (("a", SCALP), ("b", load_model(own))):
        save_model(learnt_from(first, model=model), tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_no_signal_is_on_both_sides_and_no_seizure_counts_twice(seizures, data, own, tmp_path):
    folder, names, mark = tmp_path / "set" / "anna", seizures[0][0], Mark(40, 40, "seizure")
    one, two, three = (samples for _, samples in seizures[1:4])
    write(folder / "n1.edf", names, np.r_[one, two], [mark, Mark(120, 40, "seizure")])
    copy = signal.resample_poly(one, 2, 1)[777:-247]  # cut elsewhere, at another rate
    write(folder / "n2.edf", names, copy, [Mark(37, 39, "seizure")], 256)
    write(folder / "n10.edf", names, np.r_[one[: 40 * 128], three[40 * 128 :]], [mark])
    write(tmp_path / "set" / "ben" / "a.edf", *pairs_of(controls_of(data)[0]), QUIET)
    machinery = ALL, Cache(tmp_path / "cache"), Workers(1)
    done = score_model(discover([tmp_path / "set"]), STRICT, *machinery)
    results = judge_learning(done, 1, Workers(1))
    general, lowered, personal = results["models"].values()
    assert [item["record"] for item in results["left_out"]] == ["set/anna/n2.edf"]
    assert general["seizures"] == lowered["seizures"] == personal["seizures"] == 2
    # Of the lead-ins, only the 10 s between the first seizure's grace and the second are new.
    assert 3600 * personal["own_hours"] < 12 and personal["strangers_hours"] > 0
    assert personal["median_delay_s"] < general["median_delay_s"]
    with pytest.raises(IctalError, match="lower --learn-from"):
        judge_learning(done, 3, Workers(1))
    shutil.copy(own.with_name("first.edf"), folder)
    done = score_model(discover([folder]), load_model(own), *machinery)
    assert "learnt from 1 of these" in done.warnings[0]
