"""Downloads CHB-MIT or Siena, checked against their published SHA-256 sums."""

import logging
import re
import shutil
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path, PurePosixPath
from typing import TypeVar
from urllib.parse import quote

import httpx

from detector.errors import IctalError, choices
from models.corpus.chbmit import expand_cases
from models.jobs.cache import file_digest
from models.jobs.progress import progress

logger = logging.getLogger("ictal")
_LONGEST_WAIT_S = 900
_PREFIXES = {"chbmit": "chb", "siena": "pn"}
_SUMS = "SHA256SUMS.txt"
_SUMS_LIMIT_BYTES = 5_000_000
_FILE_LIMIT_BYTES = 4_000_000_000
# Only such names are ever written, so a mirror cannot place a file outside the folder.
_ENTRY = re.compile(
    r"([0-9a-f]{64})\s+\*?(chb\d\d/chb\d\d[\w+.-]*|PN\d\d/(?:PN|Seizures-list-)[\w+.-]*)", re.ASCII
)
Result = TypeVar("Result")


class _RetryError(Exception):
    """A failure that another attempt may mend, after the time that the server asks for."""

    def __init__(self, message: str, wait_s: float = 0.0) -> None:
        super().__init__(message)
        self.wait_s = wait_s


@dataclass(frozen=True)
class PublicSet:
    folder: str
    url: str
    credit: str


CHBMIT = PublicSet(
    "chbmit", "https://physionet.org/files/chbmit/1.0.0/", "CHB-MIT: Shoeb 2009, ODC-By 1.0"
)
SIENA = PublicSet(
    "siena", "https://physionet.org/files/siena-scalp-eeg/1.0.0/", "Siena: Detti 2020, CC BY 4.0"
)


def set_of(names: Sequence[str]) -> PublicSet:
    """Tell from the names asked for which set they are of."""
    of_siena = {bool(re.match(r"siena$|(.*/)?pn\d", name)) for name in expand_cases(names)}
    if len(of_siena) > 1:
        raise IctalError("Those names are of two data sets. Fetch CHB-MIT and Siena one at a time.")
    return SIENA if of_siena == {True} else CHBMIT


@dataclass(frozen=True)
class Download:
    """A file that is still to be fetched. `size` is 0 when the server does not state it."""

    name: str
    sha256: str
    size: int


def select(sums: dict[str, str], names: Sequence[str], seizures_only: bool) -> list[str]:
    """Pick the wanted records, with their ``.seizures`` files and their cases' summaries."""
    records = {PurePosixPath(n).stem.lower(): n for n in sorted(sums) if n.endswith(".edf")}
    cases = sorted({name.partition("/")[0].lower() for name in records.values()})
    chosen = []
    whole = {name: [c for c in cases if c.startswith(prefix)] for name, prefix in _PREFIXES.items()}
    for word in (
        w for each in expand_cases(names) or ["chbmit"] for w in whole.get(each) or [each]
    ):
        stem = PurePosixPath(word).name.removesuffix(".edf")
        if stem in cases:
            chosen += [name for name in records.values() if name.lower().startswith(f"{stem}/")]
        elif stem in records:
            chosen.append(records[stem])
        else:
            near = [r for r in records if r[:5] == stem[:5]] or [*cases, "paper", "siena"]
            raise IctalError(f"There is no case or record {word!r}. {choices(stem, near)}")
    # RECORDS-WITH-SEIZURES names chb07_18 for chb07_19; the .seizures files are right.
    # Every record of Siena has one.
    with_seizures = [name for name in chosen if f"{name}.seizures" in sums or name[:2] == "PN"]
    chosen = with_seizures if seizures_only else chosen
    if not chosen:
        raise IctalError("None of those records has a seizure. Leave out --seizures-only.")
    folders = [name.partition("/")[0] for name in chosen]
    summaries = [
        f"{f}/{file}" for f in folders for file in (f"{f}-summary.txt", f"Seizures-list-{f}.txt")
    ]
    wanted = [*summaries, *(f"{name}.seizures" for name in chosen), *chosen]
    return [name for name in dict.fromkeys(wanted) if name in sums]


class Mirror:
    """A server that holds a data set, and the folder to copy it into."""

    def __init__(self, client: httpx.Client, base_url: str, folder: Path, retries: int) -> None:
        if not re.match(r"https?://[^/]", base_url):
            raise IctalError(f"{base_url!r} is not a web address. Start --base-url with https://.")
        self._client = client
        self._base_url = base_url.rstrip("/") + "/"
        self._folder = folder
        self._retries = retries
        client.headers["Accept-Encoding"] = "identity"  # sizes and ranges then count real bytes

    def plan(self, names: Sequence[str], seizures_only: bool) -> list[Download]:
        """List what is wanted and not yet here, or here but damaged."""
        sums = self._retrying(_SUMS, self._read_sums)
        wanted = select(sums, names, seizures_only)

        def check(name: str) -> Download | None:
            path = self._folder / name
            if path.is_file() and file_digest(path) == sums[name]:
                return None
            return Download(name, sums[name], self._retrying(name, lambda: self._size(name)))

        downloads = []
        pool = ThreadPoolExecutor(4)
        try:
            with progress("Checking files and sizes", len(wanted)) as advance:
                for download in pool.map(check, wanted):
                    downloads += [download] if download else []
                    advance(1)
        finally:
            pool.shutdown(cancel_futures=True)
        return downloads

    def fetch(self, downloads: Sequence[Download]) -> None:
        """Download each file under a ``.part`` name, which the next run resumes."""
        self._folder.mkdir(parents=True, exist_ok=True)
        needed = sum(d.size - self._held(d) for d in downloads)
        if needed > (free := shutil.disk_usage(self._folder).free):
            raise IctalError(
                f"{needed / 1e9:.1f} GB are needed and {self._folder} has {free / 1e9:.1f} GB "
                "free. Choose another --output, or fewer cases."
            )
        with progress("Downloading", needed) as advance:
            for download in downloads:
                self._fetch_one(download, advance)

    def _partial(self, download: Download) -> Path:
        return self._folder / f"{download.name}.part"

    def _held(self, download: Download) -> int:
        partial = self._partial(download)
        return partial.stat().st_size if partial.exists() else 0

    def _fetch_one(self, download: Download, advance: Callable[[float], None]) -> None:
        self._partial(download).parent.mkdir(exist_ok=True)
        self._retrying(
            download.name, lambda: self._attempt(download, advance), lambda: self._held(download)
        )
        self._partial(download).replace(self._folder / download.name)

    def _attempt(self, download: Download, advance: Callable[[float], None]) -> None:
        partial, held = self._partial(download), self._held(download)
        headers = {"Range": f"bytes={held}-"} if held else {}
        with self._client.stream("GET", self._url(download.name), headers=headers) as response:
            if not (held and response.status_code == httpx.codes.REQUESTED_RANGE_NOT_SATISFIABLE):
                _check(response)
                resumed = response.status_code == httpx.codes.PARTIAL_CONTENT
                advance(0 if resumed else -held)
                with partial.open("ab" if resumed else "wb") as file:
                    for chunk in response.iter_bytes():
                        advance(file.write(chunk))
                        if file.tell() > (download.size or _FILE_LIMIT_BYTES):
                            break
        if file_digest(partial) != download.sha256:
            advance(-self._held(download))
            partial.unlink()
            raise _RetryError("its SHA-256 checksum is wrong")

    def _url(self, name: str) -> str:
        return self._base_url + quote(name)

    def _read_sums(self) -> dict[str, str]:
        data = b""
        with self._client.stream("GET", self._url(_SUMS)) as response:
            _check(response)
            for chunk in response.iter_bytes():
                if len(data := data + chunk) > _SUMS_LIMIT_BYTES:
                    raise IctalError(f"{self._url(_SUMS)} is far too large. Check --base-url.")
        entries = (_ENTRY.fullmatch(line.strip()) for line in data.decode("latin-1").splitlines())
        if not (sums := {entry[2]: entry[1] for entry in entries if entry}):
            raise IctalError(f"{self._url(_SUMS)} lists no files of the set. Check --base-url.")
        return sums

    def _size(self, name: str) -> int:
        response = self._client.head(self._url(name))
        if response.status_code in (httpx.codes.METHOD_NOT_ALLOWED, httpx.codes.NOT_IMPLEMENTED):
            return 0
        _check(response)
        return int(response.headers.get("Content-Length", 0))

    def _retrying(
        self, name: str, action: Callable[[], Result], held: Callable[[], int] = int
    ) -> Result:
        """Run an action, and try it again after errors that may pass.

        Only attempts that get no further than any before them count against the retries.
        """
        attempt, furthest = 0, held()
        while True:
            try:
                return action()
            except httpx.InvalidURL as error:
                raise IctalError(f"--base-url is not a valid address: {error}.") from None
            except (httpx.RequestError, _RetryError) as error:
                if held() > furthest:
                    attempt, furthest = 0, held()
                wait_s = max(getattr(error, "wait_s", 0), min(0.5 * 2**attempt, 30))
                if attempt >= self._retries or wait_s > _LONGEST_WAIT_S:
                    raise IctalError(
                        f"Could not fetch {self._url(name)}: {error}. Check the connection and run "
                        "the command again to resume, or name a mirror with --base-url."
                    ) from None
                logger.warning("%s: %s; trying again in %g s", name, error, wait_s)
            time.sleep(wait_s)
            attempt += 1


def _retry_after_s(header: str) -> float:
    """Read a number of seconds, or a date."""
    if re.fullmatch(r"[0-9]{1,12}", header.strip()):
        return float(header)
    date = parsedate_tz(header)
    return max(0.0, mktime_tz(date) - time.time()) if date else 0.0


def _check(response: httpx.Response) -> None:
    status = f"the server answered {response.status_code}"
    if response.is_server_error or response.status_code in (408, 429):
        wait_s = _retry_after_s(response.headers.get("Retry-After", ""))
        raise _RetryError(status + f" and asks for {wait_s:.0f} s of rest" * (wait_s > 0), wait_s)
    if not response.is_success:
        raise IctalError(f"Could not fetch {response.url}: {status}. Check --base-url.")
