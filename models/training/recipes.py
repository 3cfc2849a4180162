"""How each kind of model is trained."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from detector import adaptive
from detector.episodes import EpisodeRule
from detector.errors import IctalError, choices
from detector.extractor import FeatureSettings
from detector.features import EIGHT, SEVEN


@dataclass(frozen=True)
class Focus:
    """Spends the training on the windows that are hard to tell apart.

    A seizure window counts only if one of the `visible` features exceeds `level`: many seizures
    take long to reach a given channel. Seizure-free windows are all kept if `hard` exceeds it, and
    `easy_share` of them otherwise. Unscored tracks repeat the scored ones' seizures on other
    channels, so they are thinned to `extra_share`.
    """

    visible: tuple[str, ...] = ("rise5_3hz", "rise5_5hz", "rise5_8hz")
    hard: str = "rise_max"
    level: float = 1.0
    easy_share: float = 0.1
    extra_share: float = 0.25


@dataclass(frozen=True)
class Recipe:
    """Every choice in training a model.

    Attributes
    ----------
    training
        ``windows`` takes every window. ``epochs`` takes the paper's: windows that do not overlap,
        within 30 minutes of a seizure.
    positive_s
        A window is a seizure's if it ends inside one, between these times after the onset. With
        None, it is one when at least half of it is seizure.
    negatives_per_positive
        How many seizure-free windows each tree sees for each seizure window, if there are so many.
    unlearned_cases
        Their seizures are scored but not trained on, unless there are no others.
    neighbours
        Further channels to train on, where a recording has them.
    max_negatives
        Seizure-free windows are thinned at random to about this many. RUSBoost gives each tree only
        a few for each seizure window, so more would cost time and add little.
    threshold
        None tunes the threshold and the episode rule on out-of-fold scores.
    confirmations
        The (windows, evidence) pairs that tuning chooses among; the first is used without tuning.
    false_alarm_cost
        In tuning, how many detected seizures one false alarm is worth.
    """

    name: str = "rusboost"
    features: FeatureSettings = field(default_factory=FeatureSettings)
    classifier: Literal["rusboost", "svm"] = "rusboost"
    trees: int = 50
    depth: int = 4
    min_leaf: int = 50
    split_features: float = 0.5
    learning_rate: float = 0.05
    negatives_per_positive: float = 1.0
    training: Literal["windows", "epochs"] = "windows"
    positive_s: tuple[float, float] | None = None
    unlearned_cases: tuple[str, ...] = ()
    neighbours: tuple[str, ...] = ()
    focus: Focus | None = None
    max_negatives: int = 150_000
    threshold: float | None = None
    confirmations: tuple[tuple[int, float], ...] = ((3, 0.0), (2, 0.0), (5, 0.0))
    false_alarm_cost: float = 1.0
    shuffle_labels: bool = False
    seed: int = 0


# The paper left these out, because their seizures lower the amplitude or barely change it.
_UNLIKE_THE_PAPERS = ("chb06", "chb12", "chb13", "chb14", "chb15", "chb16")
RECIPES = {
    "rusboost": Recipe(
        negatives_per_positive=3, false_alarm_cost=0.5, unlearned_cases=_UNLIKE_THE_PAPERS
    ),
    "adaptive": Recipe(
        name="adaptive",
        features=FeatureSettings(("se_d4", "le_d4", "se_d5", "le_d5", *adaptive.NAMES)),
        trees=100,
        depth=9,
        min_leaf=8,
        split_features=0.1,
        learning_rate=0.015,
        positive_s=(5, 50),
        neighbours=("T7-FT9", "F8-T8", "T8-P8", "F7-T7", "T7-P7"),
        focus=Focus(),
        max_negatives=400_000,
        confirmations=((2, 0.6), (2, 1.0), (2, 1.5)),
        false_alarm_cost=1.5,
    ),
}
_SVM_NEGATIVES = 10_000  # an SVM's training time grows with the square of the windows


def _one_of(option: str, value: str, valid: Iterable[str]) -> Any:
    if value not in valid:
        raise IctalError(f"Unknown {option} {value!r}. {choices(value, valid)}")
    return value


def make_recipe(
    method: str | None,
    classifier: str | None,
    features: str | None,
    wavelet: str | None,
    level: int | None,
    window_s: int | None,
    training: str | None,
    **others: Any,
) -> Recipe:
    """Start from a method's recipe, and change whatever is not None."""
    recipe = RECIPES[_one_of("--method", method or "rusboost", RECIPES)]
    named = {"paper": SEVEN, "seven": SEVEN, "eight": EIGHT, "": recipe.features.names}
    text = (features or "").lower().replace(" ", "")
    settings = FeatureSettings(
        named.get(text, tuple(text.split(","))),
        wavelet or recipe.features.wavelet,
        recipe.features.level if level is None else level,
        recipe.features.window_s if window_s is None else window_s,
    )
    recipe = replace(
        recipe,
        features=settings,
        classifier=_one_of("--classifier", classifier or "rusboost", ("rusboost", "svm")),
        training=_one_of("--training", training or "windows", ("windows", "epochs")),
        **{name: value for name, value in others.items() if value is not None},
    )
    EpisodeRule(0.5 if recipe.threshold is None else recipe.threshold)  # refuses a bad one now
    if recipe.focus and not {recipe.focus.hard, *recipe.focus.visible} <= set(settings.names):
        recipe = replace(recipe, focus=None)
    if recipe.classifier == "svm":
        recipe = replace(recipe, name="svm", max_negatives=_SVM_NEGATIVES)
    return recipe
