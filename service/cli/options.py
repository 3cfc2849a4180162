"""Options that several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from replay.marks.annotations import Labels

Files = Annotated[
    list[str], Argument(metavar="FILE...", help="EDF, BDF, XDF, BrainVision, EEGLAB or FIF.")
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
    Option(metavar="NAME_OR_FILE", help="rusboost (the default), scalp, adaptive or a file."),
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
Threshold = Annotated[
    float | None, Option(metavar="SCORE", help="The score from which a window counts.")
]
FalseAlarms = Annotated[
    float | None, Option(metavar="N", help="Take the threshold that gives this rate on strangers.")
]
Report = Annotated[Path | None, Option(metavar="DIR", help="Write an HTML page, with its data.")]

Cases = Annotated[
    list[str] | None,
    Option(metavar="NAMES", help="Only these cases or subjects, with commas; 'paper' is its 16."),
]
Jobs = Annotated[int, Option(metavar="N", help="Processes to use; -1 is one for each core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
CacheFolder = Annotated[
    Path | None,
    Option("--cache", metavar="DIR", envvar="ICTAL_CACHE", help="[default: ~/.cache/ictal]"),
]

Seed = Annotated[int, Option(metavar="N", min=0, max=2**32 - 1, help="Seeds all that is random.")]


@dataclass(frozen=True)
class Marks:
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
