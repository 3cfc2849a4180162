"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Files = Annotated[list[str], Argument(metavar="FILE...", help="EDF or BDF recordings.")]
Folders = Annotated[
    list[Path], Argument(metavar="DIR...", help="CHB-MIT, BIDS or subject folders.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Token = Annotated[str | None, Option(envvar="ICTAL_TOKEN", help="The secret that clients send.")]
Model = Annotated[
    str | None, Option(metavar="NAME_OR_FILE", help="rusboost (the default), adaptive or a file.")
]
Channels = Annotated[
    list[str] | None,
    Option("--channel", help="FT10-T8 (the default), F8-T4, or positions such as 3-5. Repeatable."),
]
Unit = Annotated[str | None, Option(help="Overrides the source's: uV, mV, V, nV or 0.02235uV.")]
Threshold = Annotated[float | None, Option(help="The score from which a window counts.")]
Report = Annotated[Path | None, Option(metavar="DIR", help="Write an HTML page, with its data.")]

Cases = Annotated[
    list[str] | None, Option(help="Only these cases or subjects, with commas; 'paper' is its 16.")
]
AlsoTrain = Annotated[
    list[Path] | None, Option(metavar="DIR", help="More to train on, which gives no figures.")
]
Fallback = Annotated[str | None, Option(help="The channel for recordings that lack --channel.")]
Jobs = Annotated[int, Option(help="Processes to use; -1 is one for each core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
CacheFolder = Annotated[
    Path | None, Option("--cache", envvar="ICTAL_CACHE", help="[default: ~/.cache/ictal]")
]

Method = Annotated[str | None, Option(help="How to train: rusboost (the default) or adaptive.")]
Classifier = Annotated[str | None, Option(help="rusboost, or svm for the paper's comparison.")]
Features = Annotated[
    str | None, Option(help="'paper' for its seven, or names such as sd_d4,max_a6.")
]
Wavelet = Annotated[str | None, Option(help="A PyWavelets name.  [default: db16]")]
Level = Annotated[int | None, Option(help="Levels of the transform.  [default: 6]")]
Window = Annotated[int | None, Option(help="The window in seconds.  [default: 30]")]
Training = Annotated[
    str | None, Option(help="windows, or the paper's epochs within 30 minutes of a seizure.")
]
Trees = Annotated[int | None, Option(min=1, max=1000, help="Rounds of boosting.")]
Depth = Annotated[int | None, Option(min=1, max=32, help="The depth of each tree.")]
LearningRate = Annotated[float | None, Option(min=1e-6, max=2, help="RUSBoost's learning rate.")]
Seed = Annotated[int, Option(min=0, max=2**32 - 1, help="Seeds all that is random.")]
