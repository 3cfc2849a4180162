"""How each kind of model is trained."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from detector.channels.montage import ALL_PAIRS, DEFAULT_CHANNEL
from detector.decision.curve import hours_to_support
from detector.decision.episodes import EpisodeRule
from detector.errors import IctalError, choices
from detector.features.extractor import FeatureSettings
from detector.features.wavelets import DB16_FEATURES, PAPER_FEATURES
from detector.model import Model
from models.training import selection


@dataclass(frozen=True)
class Focus:
    """Spends the training on the windows that are hard to tell apart.

    Many seizures take long to reach a given channel, so a seizure window counts only if one of the
    `visible` features exceeds its level. After the first `early_s` of a seizure, `late_share` of
    them are kept: enough to hold the episode open. Seizure-free windows are all kept if `hard`
    exceeds its level, and `easy_share` of them otherwise.

    Unscored tracks repeat the scored ones' signal, and are thinned to `extra_share`. The channels
    of a cap repeat one another, so their seizure-free windows are thinned to `cap_share`.
    """

    visible: tuple[tuple[str, float], ...] = (("rise5_3hz", 1), ("rise5_5hz", 1), ("rise5_8hz", 1))
    hard: tuple[str, float] = ("rise_max", 1)
    early_s: float = 24.0
    late_share: float = 0.15
    easy_share: float = 0.1
    extra_share: float = 0.25
    cap_share: float = 1.0

    @property
    def features(self) -> set[str]:
        return {name for name, _ in (*self.visible, self.hard)}


@dataclass(frozen=True)
class Screen:
    """A few small trees that settle the plain windows, so that the others are seldom asked.

    Windows to which they give log-odds under `dismissed` are settled. The others' training keeps
    `kept_share` of the seizure-free ones among them, and more of a small set.
    """

    trees: int = 40
    depth: int = 4
    learning_rate: float = 0.3
    dismissed: float = -3.0
    kept_share: float = 1.0


@dataclass(frozen=True)
class Recipe:
    """Every choice in training a model.

    Attributes
    ----------
    own
        A user's detector, whose `fit` takes the place of the features and the classifier.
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
    speeds
        Recordings with a seizure or a join are also trained on at these multiples of their speed,
        which gives each rhythm at frequencies that other people have.
    background_speeds
        The same for the other recordings.
    gain_spread
        Each window is trained on as if its gain were off by a factor whose logarithm has this
        spread, so that amplitude counts and yet does not tell one amplifier from another.
    baseline_spread
        The same for the baseline's log power, since a baseline may have formed in another state.
    screen
        For histogram boosting alone. With None, every tree is asked about every window.
    artefacts
        Whether it also learns the fields of imitated artefacts, where there are caps to learn from.
    max_negatives
        Seizure-free windows are thinned at random to about this many. RUSBoost gives each tree only
        a few for each seizure window, so more would cost time and add little.
    threshold
        None chooses it from out-of-fold scores, for `false_alarms_per_day`.
    false_alarms_per_day
        None takes `usual_per_day`, if there is enough seizure-free signal to show that rate.
    false_alarm_cost
        If there is not: how many detected seizures one false alarm is worth.
    """

    name: str = "rusboost"
    channel: str = DEFAULT_CHANNEL
    features: FeatureSettings = field(default_factory=FeatureSettings)
    own: Model | None = None
    classifier: Literal["rusboost", "boosting", "svm"] = "rusboost"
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
    speeds: tuple[float, ...] = ()
    background_speeds: tuple[float, ...] = ()
    gain_spread: float = 0.0
    baseline_spread: float = 0.0
    focus: Focus | None = None
    screen: Screen | None = None
    artefacts: bool = False
    max_negatives: int = 150_000
    rule: EpisodeRule = field(default_factory=EpisodeRule)
    threshold: float | None = None
    false_alarms_per_day: float | None = None
    usual_per_day: float = 18.0
    false_alarm_cost: float = 1.0
    shuffle_labels: bool = False
    seed: int = 0


# The paper left these out, because their seizures lower the amplitude or barely change it.
_UNLIKE_THE_PAPERS = ("chb06", "chb12", "chb13", "chb14", "chb15", "chb16")
_BOOSTED = Recipe(
    classifier="boosting",
    min_leaf=40,
    split_features=0.1,
    positive_s=(2, 120),
    speeds=(0.8, 1.2),
    baseline_spread=0.4,
    max_negatives=2_000_000,
    false_alarm_cost=1.5,
)
_FOCUS = Focus(visible=(*Focus.visible, ("rhythm_mean5", 0.35)), extra_share=0.5)
RECIPES = {
    "rusboost": Recipe(
        negatives_per_positive=3,
        false_alarm_cost=0.5,
        unlearned_cases=_UNLIKE_THE_PAPERS,
        # Its window of 30 s alarms late, on a seizure that has had time to grow.
        rule=EpisodeRule(onset_reach_s=40.0, onset_rise_s=4.0),
    ),
    "adaptive": replace(
        _BOOSTED,
        name="adaptive",
        features=FeatureSettings(selection.ADAPTIVE),
        trees=250,
        depth=6,
        learning_rate=0.09,
        neighbours=(ALL_PAIRS,),
        focus=replace(_FOCUS, easy_share=0.3, cap_share=0.25),
        screen=Screen(),
        rule=EpisodeRule(confirm_windows=2, evidence=0.15, hold=0.1, onset_reach_s=10.0),
        usual_per_day=12.0,
    ),
    "scalp": replace(
        _BOOSTED,
        name="scalp",
        channel=ALL_PAIRS,
        features=FeatureSettings(selection.SCALP, guarded_baseline=True, frozen_baseline=True),
        artefacts=True,
        trees=500,
        depth=7,
        learning_rate=0.07,
        background_speeds=(0.8, 1.25),
        gain_spread=0.45,
        focus=replace(_FOCUS, easy_share=0.4, cap_share=0.25),
        screen=Screen(kept_share=0.1),
        rule=EpisodeRule(
            confirm_windows=2, evidence=0.12, pooled_channels=2, hold=0.1, onset_reach_s=10.0
        ),
        usual_per_day=2.5,  # at 5, splice controls and unknown amplifiers raised far more alarms
    ),
}
_FEATURE_SETS = {"paper": PAPER_FEATURES, "seven": PAPER_FEATURES, "eight": DB16_FEATURES}
_CLASSIFIERS = ("rusboost", "boosting", "svm")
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
    text = (features or "").lower().replace(" ", "")
    settings = replace(
        recipe.features,
        names=_FEATURE_SETS.get(text, tuple(text.split(","))) if text else recipe.features.names,
        wavelet=wavelet or recipe.features.wavelet,
        level=recipe.features.level if level is None else level,
        window_s=recipe.features.window_s if window_s is None else window_s,
    )
    recipe = replace(
        recipe,
        features=settings,
        classifier=_one_of("--classifier", classifier or recipe.classifier, _CLASSIFIERS),
        training=_one_of("--training", training or "windows", ("windows", "epochs")),
        **{name: value for name, value in others.items() if value is not None},
    )
    EpisodeRule(0.5 if recipe.threshold is None else recipe.threshold)  # refuses a bad one now
    if recipe.false_alarms_per_day is not None:
        hours_to_support(recipe.false_alarms_per_day)
    if recipe.focus and not recipe.focus.features <= set(settings.names):
        recipe = replace(recipe, focus=None)
    if recipe.classifier == "svm":
        recipe = replace(recipe, name="svm", max_negatives=_SVM_NEGATIVES)
    return recipe


def own_recipe(model: Model, threshold: float | None, false_alarms_per_day: float | None) -> Recipe:
    """Cross-validate a user's detector by its `fit`."""
    if not getattr(model.own, "can_fit", False):
        raise IctalError(
            f"{model.name} has no fit method. Give it as --model, to score it as it is."
        )
    if false_alarms_per_day is not None:
        hours_to_support(false_alarms_per_day)
    given = Recipe(model.name, model.channel, own=model, rule=model.with_threshold(threshold).rule)
    return replace(given, threshold=threshold, false_alarms_per_day=false_alarms_per_day)
