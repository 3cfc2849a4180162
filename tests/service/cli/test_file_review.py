"""Which recordings a review log knows again."""

import numpy as np

from detector.channels.montage import Selection
from models import load_model
from replay.marks.annotations import Labels
from service.cli import file_review
from service.cli.batch import Batch, find
from service.ward.ward import Ward
from tests.support.signals import edf

RELEASED_KEY = "3c334ed78c84df62"  # what 0ec62eb stored for the file below


def write(folder, marks=()):
    samples = np.random.RandomState(0).randint(-50, 50, 600 * 256)
    rows = [(0, 0, "a")] * 300
    return edf(folder / "a.edf", {"FT10-T8": samples}, marks=[*rows, *marks])


def review(folder):
    """Return the beds, and the number of events in the log."""
    with Ward([], folder / "review.db") as ward:
        job = file_review.FileReview(ward, Batch(1), load_model(), Selection(["FT10-T8"]), Labels())
        job.prepare(find([str(folder / "a.edf")]))
        return [*ward.beds], ward.hub.last_id


def test_a_file_that_was_changed_in_the_middle_is_scored_again(tmp_path):
    write(tmp_path)
    first = review(tmp_path)
    assert review(tmp_path) == first
    write(tmp_path, [(300, 20, "seizure")])
    (name,), count = review(tmp_path)
    assert name.startswith("a.edf (") and count > first[1]
    assert review(tmp_path) == ([name], count)


def test_the_log_of_an_earlier_release_knows_its_file(tmp_path, monkeypatch):
    write(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(file_review, "key_of", lambda *_: RELEASED_KEY)
        first = review(tmp_path)
    assert review(tmp_path) == first
