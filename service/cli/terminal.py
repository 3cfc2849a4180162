"""Results go to standard output and all else to standard error, with users' text kept as text."""

import io
import logging
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from models.evaluation.tables import Table

logger = logging.getLogger("ictal")
_NEVER_WRITTEN = (
    *(".edf", ".bdf", ".xdf", ".vhdr", ".vmrk", ".ahdr", ".amrk", ".eeg", ".set", ".fdt"),
    *(".fif", ".fif.gz", ".lay", ".21e", ".pnt", ".tse", ".csv_bi"),
)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from replay.text import printable

        # uvicorn says this after every websocket that the access rules turned away.
        if record.getMessage().startswith("ASGI callable returned without completing handshake"):
            return
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        text = level + printable(record.getMessage())
        for argument in record.args or ():  # the traceback of a user's own detector
            for note in getattr(argument, "__notes__", ()):
                text += "".join(f"\n{printable(line)}" for line in note.splitlines())
        if record.exc_info:
            text += "\n" + logging.Formatter().formatException(record.exc_info)
        print(text, file=sys.stderr, flush=True)  # looked up each time: a progress bar swaps it


def set_up() -> None:
    """Send logs to standard error, and let any text through a terminal of any encoding."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logging.basicConfig(level=logging.WARNING, handlers=[_Handler()])
    logger.setLevel(logging.INFO)


def report_error(error: Exception) -> None:
    """Print a user's mistake. Anything else is Ictal's own, and is raised again."""
    from detector.errors import IctalError

    if isinstance(error, IctalError):
        logger.error("%s", error)
    elif isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        cause = error.strerror or error
        logger.error("%s%s. Check the path, its permissions and the free space.", place, cause)
    else:
        raise error


def check_output(path: Path | None, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any long work, a file to write that would fail or destroy an input."""
    from detector.errors import IctalError
    from replay.formats.headsets.file import is_headset_file
    from replay.recording import owner_of

    if path is None:
        return
    if path.is_dir():
        raise IctalError(f"{path} is a folder. Name a file to write.")
    if (
        path.name.lower().endswith(_NEVER_WRITTEN)
        or path.resolve() in [p.resolve() for p in inputs]
        or (path.exists() and (owner_of(path) or is_headset_file(path)))  # anybody's suffixes
    ):
        raise IctalError(
            f"Writing {path} could destroy a recording or its marks. Name another file."
        )
    path.parent.mkdir(parents=True, exist_ok=True)


def check_copy(path: Path | None, inputs: Iterable[Path]) -> None:
    """Do the same for an annotated copy, which may replace only an earlier one."""
    from detector.errors import IctalError
    from replay.annotated import is_annotated_copy

    if path is None:
        return
    if path.exists() and (
        any(own.exists() and path.samefile(own) for own in inputs) or not is_annotated_copy(path)
    ):
        raise IctalError(f"Writing {path} could destroy a recording. Name a new file for the copy.")
    path.parent.mkdir(parents=True, exist_ok=True)


def print_table(table: "Table") -> None:
    """Print a table at its full width, so that no figure is ever cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from replay.text import printable

    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 0, 0, 1), show_edge=False)
    for index, column in enumerate(table.columns):
        shown.add_column(Text(column), justify="right" if index else "left")
    for row in table.rows:
        shown.add_row(*(Text(printable(cell)) for cell in row))
    print(f"\n{printable(table.title)}")
    Console(width=1000).print(shown)


def print_lines(title: str, lines: Iterable[str]) -> None:
    """Print a titled list, or nothing if it is empty."""
    from replay.text import printable

    if items := [f"- {printable(line)}" for line in lines]:
        print(f"\n{title}", *items, sep="\n")
