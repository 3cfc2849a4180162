"""Digital samples from a range of records: through pyedflib, or edfio where it refuses.

Neither keeps the file open. pyedflib allows one handle for each file and 64 in all, and edfio
would map or load the whole file, so each call opens it, takes one block and lets go.
"""

import threading
import warnings
from collections.abc import Sequence
from pathlib import Path

import pyedflib

from detector.arrays import Integers
from replay.formats.header import Header

# pyedflib's table of open files and Python's warning filters are both global.
_LOCK = threading.Lock()


def _open(path: Path) -> pyedflib.EdfReader:
    # Its own check of the size prints to standard output, and the header's has been made.
    return pyedflib.EdfReader(
        str(path), pyedflib.DO_NOT_READ_ANNOTATIONS, pyedflib.DO_NOT_CHECK_FILE_SIZE
    )


def suits_pyedflib(path: Path, header: Header) -> bool:
    """Tell whether pyedflib opens the file and sees the same signals in it."""
    if header.records != header.declared_records:
        return False
    try:
        with _LOCK, _open(path) as reader:
            return bool(reader.signals_in_file == len(header.signals))
    except (OSError, UnicodeError):
        return False


def read_with_pyedflib(
    path: Path, header: Header, columns: Sequence[int], first: int, count: int
) -> list[Integers]:
    """Read `count` records of each of `columns`, from record `first`."""
    with _LOCK, _open(path) as reader:
        sizes = [(column, header.signals[column].samples) for column in columns]
        return [reader.readSignal(i, first * n, count * n, digital=True) for i, n in sizes]


def read_with_edfio(
    path: Path, header: Header, columns: Sequence[int], first: int, count: int
) -> list[Integers]:
    """Do as `read_with_pyedflib`, by handing edfio a small file made of those records."""
    import edfio

    with path.open("rb") as file:
        file.seek(len(header.raw) + first * header.record_bytes)
        records = file.read(count * header.record_bytes)
    read = edfio.read_bdf if header.sample_bytes == 3 else edfio.read_edf
    with _LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        signals = read(_tidy(header, count) + records, header_encoding="latin-1").signals
        return [signals[column].digital for column in columns]


def _tidy(header: Header, records: int) -> bytes:
    """Rewrite the fields that place the samples, as the checked header read them."""
    signals = sorted(header.signals + header.annotation_signals, key=lambda s: s.start_byte)
    kind = "BDF" if header.sample_bytes == 3 else "EDF"
    labels = [f"{kind} Annotations" if s in header.annotation_signals else "EEG" for s in signals]
    raw = bytearray(header.raw)
    raw[:8] = b"\xffBIOSEMI" if header.sample_bytes == 3 else b"0       "
    raw[184:192] = f"{len(raw):<8}".encode()
    raw[236:256] = f"{records:<8}{1:<8}{len(signals):<4}".encode()
    raw[256 : 256 + 16 * len(signals)] = "".join(f"{label:<16}" for label in labels).encode()
    sizes = "".join(f"{signal.samples:<8}" for signal in signals).encode()
    raw[256 + 216 * len(signals) : 256 + 224 * len(signals)] = sizes
    return bytes(raw)
