"""The options that ``train`` and ``evaluate`` share, and what each group of them makes."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from service.cli import options

if TYPE_CHECKING:
    from detector.channels.montage import Selection
    from models.corpus.datasets import Dataset
    from models.jobs.cache import Cache
    from models.jobs.workers import Workers
    from models.training.recipes import Recipe

Method = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="How to train: rusboost (the default), adaptive, scalp, or mine.py:Mine with fit.",
    ),
]
Classifier = Annotated[
    str | None,
    Option(metavar="NAME", help="rusboost, boosting, or svm for the paper's comparison."),
]
Features = Annotated[
    str | None,
    Option(metavar="NAMES", help="'paper' for its seven, or names such as sd_d4,max_a6."),
]
Wavelet = Annotated[str | None, Option(metavar="NAME", help="A PyWavelets name.  [default: db16]")]
Level = Annotated[int | None, Option(metavar="N", help="Levels of the transform.  [default: 6]")]
Window = Annotated[
    int | None, Option(metavar="SECONDS", help="The window in seconds.  [default: 30]")
]
Training = Annotated[
    str | None,
    Option(metavar="KIND", help="windows, or the paper's epochs within 30 minutes of a seizure."),
]
Trees = Annotated[int | None, Option(metavar="N", min=1, max=1000, help="Rounds of boosting.")]
Depth = Annotated[int | None, Option(metavar="N", min=1, max=32, help="The depth of each tree.")]
LearningRate = Annotated[
    float | None, Option(metavar="RATE", min=1e-6, max=2, help="The learning rate of boosting.")
]
AlsoTrain = Annotated[
    list[Path] | None, Option(metavar="DIR", help="More to train on, which gives no figures.")
]
Exclude = Annotated[
    list[str] | None,
    Option(metavar="CASE", help="Leave this person out, in every folder. Repeatable."),
]
Fallback = Annotated[
    list[str] | None,
    Option(
        metavar="CHANNEL", help="For recordings that lack --channel; of several, the first present."
    ),
]


@dataclass(frozen=True)
class ModelOptions:
    """What kind of model to fit. None leaves a choice to the method."""

    method: Method = None
    classifier: Classifier = None
    features: Features = None
    wavelet: Wavelet = None
    level: Level = None
    window: Window = None
    training: Training = None
    trees: Trees = None
    depth: Depth = None
    learning_rate: LearningRate = None

    def recipe(self, run: "RunOptions", **others: Any) -> "Recipe":
        from detector.errors import IctalError
        from models.own.code import load_own, source_of
        from models.thresholds import refuse_both
        from models.training.recipes import make_recipe, own_recipe

        refuse_both(run.threshold, run.false_alarms_per_day)
        if source := source_of(self.method or "rusboost"):
            if self != ModelOptions(self.method) or any(others.values()):
                raise IctalError("Your own method trains itself. Leave out the training options.")
            return own_recipe(load_own(source), run.threshold, run.false_alarms_per_day)
        given: dict[str, Any] = asdict(self) | {"threshold": run.threshold, "seed": run.seed}
        given["false_alarms_per_day"] = run.false_alarms_per_day
        return make_recipe(window_s=given.pop("window"), **given, **others)


@dataclass(frozen=True)
class RunOptions:
    """Which recordings and channels to use, and where the work is done."""

    threshold: options.Threshold = None
    false_alarms_per_day: options.FalseAlarms = None
    seed: options.Seed = 0
    cases: options.Cases = None
    exclude: Exclude = None
    also_train: AlsoTrain = None
    channel: options.Channels = None
    fallback_channel: Fallback = None
    unit: options.Unit = None
    labels: options.CapLabels = None
    xdf_stream: options.XdfStream = None
    jobs: options.Jobs = -1
    scheduler: options.Scheduler = None
    cache: options.CacheFolder = None

    def dataset(self, folders: Sequence[Path], marks: options.MarkOptions) -> "Dataset":
        from models.corpus.datasets import discover

        unscored = self.also_train or ()
        cases, excluded = self.cases or (), self.exclude or ()
        return discover(folders, cases, unscored, marks.labels(), self.xdf_stream, excluded)

    def choice(self, usual: str) -> "Selection":
        selection = options.SignalOptions(self.channel, self.unit, self.labels).selection(usual)
        return selection._replace(fallback=tuple(self.fallback_channel or ()))

    def machinery(self) -> tuple["Cache", "Workers"]:
        from models.jobs.cache import Cache
        from models.jobs.workers import Workers

        return Cache.at(self.cache), Workers(self.jobs, self.scheduler)
