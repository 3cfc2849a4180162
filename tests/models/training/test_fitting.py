from dataclasses import replace

import numpy as np
import pytest

from detector.channels.montage import Selection
from models.corpus.datasets import discover
from models.corpus.tracks import extract_all
from models.jobs.cache import Cache
from models.jobs.workers import Workers
from models.training.fitting import train
from models.training.folds import split, subject_folds
from models.training.recipes import RECIPES, Screen
from models.training.sampling import training_windows

RECIPE = replace(RECIPES["scalp"], trees=3, speeds=(), background_speeds=(), screen=Screen(2))


@pytest.fixture(scope="module")
def tracks(subjects, tmp_path_factory):
    cache = Cache(tmp_path_factory.mktemp("features"))
    return extract_all(
        discover([subjects]), RECIPE, Selection(["FT10-T8"], named=False), cache, Workers(1)
    )[0]


@pytest.mark.slow
def test_folds_that_share_their_inner_fits_get_the_models_that_they_would_alone(tracks, tmp_path):
    sides = [split(tracks, fold)[0] for fold in subject_folds(t.record for t in tracks)]
    shared = [train(RECIPE, side, Cache(tmp_path / "shared")) for side in sides]
    alone = [train(RECIPE, side, Cache(tmp_path / str(i))) for i, side in enumerate(sides)]
    assert shared == alone and all(model.notes["tuned"] for model in shared)
    assert len([*tmp_path.glob("shared/fits/*")]) < len([*tmp_path.glob("[0-9]/fits/*")])


def test_a_baseline_that_is_off_moves_every_rise_alike_and_nothing_else(tracks):
    plain, moved = (
        training_windows(replace(RECIPE, gain_spread=0, baseline_spread=spread), tracks)[0]
        for spread in (0, 0.4)
    )
    shifts = dict(zip(RECIPE.features.names, (moved - plain).T, strict=True))
    assert shifts["rise_max"].std() == pytest.approx(0.4, rel=0.2)
    for name in ("rise5_3hz", "floor_8hz", "above_5hz", "peak2", "rise_mean_mean20"):
        np.testing.assert_allclose(shifts[name], shifts["rise_max"], atol=1e-5)
    for name in ("tilt_5hz", "peak_clear2", "peak_hz2", "power_3hz_step", "size_mean5"):
        assert not shifts[name].any()
