"""Options that several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from detector.channels.montage import Selection
    from detector.model import Model as LoadedModel
    from replay.marks.annotations import Labels

Files = Annotated[
    list[str], Argument(metavar="FILE...", help="EDF, BDF, XDF, or a format that MNE reads.")
]
Recordings = Annotated[
    list[str], Argument(metavar="FILE_OR_DIR...", help="Recordings, or folders to search for them.")
]
Db = Annotated[Path, Option(metavar="FILE", help="The event log.")]
Folders = Annotated[
    list[Path], Argument(metavar="DIR...", help="CHB-MIT, BIDS or subject folders.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Token = Annotated[
    str | None, Option(metavar="SECRET", envvar="ICTAL_TOKEN", help="The secret that clients send.")
]
Model = Annotated[
    str | None,
    Option(
        metavar="NAME_OR_FILE",
        help="rusboost (the default), scalp, adaptive, a file, mine.py:Mine or net.onnx.",
    ),
]
Channels = Annotated[
    list[str] | None,
    Option(
        "--channel",
        metavar="CHANNEL",
        help="F8-T4, positions such as 3-5, or all. Repeatable.  [default: the model's]",
    ),
]
Unit = Annotated[
    str | None, Option(metavar="UNIT", help="Overrides the source's: uV, mV, V, nV or 0.02235uV.")
]
CapLabels = Annotated[
    str | None,
    Option(
        "--labels",
        metavar="NAMES_OR_CAP",
        help="The channels in order, as Fp1,Fp2,-,C3; or a cap, as biosemi64, egi128 or openbci8.",
    ),
]
XdfStream = Annotated[
    str | None, Option(metavar="NAME", help="Chooses among the amplifiers of an XDF file.")
]
Threshold = Annotated[
    float | None, Option(metavar="SCORE", help="The score from which a window counts.")
]
FalseAlarms = Annotated[
    float | None, Option(metavar="N", help="Take the threshold that gives this rate on strangers.")
]
Board = Annotated[
    str | None,
    Option(metavar="NAME", help="Read this headset through BrainFlow, as cyton or muse_2."),
]
BoardOption = Annotated[
    list[str] | None,
    Option(metavar="KEY=VALUE", help="For that board, as serial_port=/dev/ttyUSB0. Repeatable."),
]
WatchHours = Annotated[
    str | None,
    Option(metavar="FROM-TO", help="As 20:00-07:00. Outside them, blindness warns nobody."),
]
Report = Annotated[Path | None, Option(metavar="DIR", help="Write an HTML page, with its data.")]

Cases = Annotated[
    list[str] | None,
    Option(metavar="NAMES", help="Only these cases or subjects, with commas; 'paper' is its 16."),
]
Join = Annotated[bool, Option("--join", help="Take files that follow each other as one recording.")]
Jobs = Annotated[int, Option(metavar="N", help="Processes to use; -1 is one for each core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
CacheFolder = Annotated[
    Path | None,
    Option("--cache", metavar="DIR", envvar="ICTAL_CACHE", help="[default: ~/.cache/ictal]"),
]

Seed = Annotated[int, Option(metavar="N", min=0, max=2**32 - 1, help="Seeds all that is random.")]


@dataclass(frozen=True)
class SignalOptions:
    """The options that say what to read of a source."""

    channel: Channels = None
    unit: Unit = None
    labels: CapLabels = None
    xdf_stream: XdfStream = None

    def selection(self, usual: str) -> "Selection":
        from detector.channels.montage import Selection

        asked = Selection(self.channel or (), self.unit, True, self.labels, self.xdf_stream)
        return asked.for_model(usual)


@dataclass(frozen=True)
class ScoringOptions:
    """The options that choose a model and its threshold."""

    model: Model = None
    threshold: Threshold = None
    false_alarms_per_day: FalseAlarms = None

    def load(self) -> "LoadedModel":
        from models.files import load_model
        from models.thresholds import with_setting

        model = load_model(self.model or "rusboost")
        return with_setting(model, self.threshold, self.false_alarms_per_day)


@dataclass(frozen=True)
class MarkOptions:
    """The options that settle what marks mean."""

    seizure_label: Annotated[
        list[str] | None,
        Option(metavar="TEXT", help="Such marks are seizures; * is anything. Repeatable."),
    ] = None
    ignore_label: Annotated[
        list[str] | None, Option(metavar="TEXT", help="Such marks are of no matter. Repeatable.")
    ] = None

    def labels(self) -> "Labels":
        from replay.marks.annotations import Labels

        return Labels(tuple(self.seizure_label or ()), tuple(self.ignore_label or ()))
