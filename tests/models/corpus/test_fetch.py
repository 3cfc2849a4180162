import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote_plus

import pytest

from detector import IctalError
from models.corpus.fetch import select, set_of
from tests.support.processes import ictal, refusal, succeed

RECORD = "chb02/chb02_16+.edf"
FILES = {
    RECORD: bytes(range(256)) * 2000,
    f"{RECORD}.seizures": b"marks",
    "chb02/chb02_01.edf": b"quiet",
    "chb02/chb02-summary.txt": b"summary",
}
SIENA = {"PN00/PN00-1.edf": b"fit", "PN00/Seizures-list-PN00.txt": b"list"}
SERVED = FILES | SIENA
SUMS = "".join(f"{hashlib.sha256(data).hexdigest()} {name}\n" for name, data in SERVED.items())
SUMS += f"{'0' * 64} chb02/../../escape.edf\n"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name, server = unquote_plus(self.path[1:]), self.server
        data = (SERVED | {"SHA256SUMS.txt": SUMS.encode()}).get(name)
        asked = self.command == "GET" and name == RECORD
        trouble = server.troubles.pop(0) if asked and server.troubles else None
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        server.starts += [start] * asked
        if data is None or trouble == "busy":
            return self.send_error(503 if data else 404)
        if isinstance(trouble, dict):
            self.send_response(429)
            self.send_header("Retry-After", trouble["after"])
            return self.end_headers()
        start = 0 if trouble == "no ranges" else start
        if start >= len(data):
            return self.send_error(416)
        body = data[start:][::-1] if trouble == "corrupt" else data[start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", len(body))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body[:100_000] if trouble == "cut" else body)

    do_HEAD = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.troubles, server.starts = [], []
        server.fetch = ("fetch", "--base-url", f"http://127.0.0.1:{server.server_port}")
        server.fetch += ("--output", tmp_path / "out")
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def on_disk(tmp_path):
    files = (file for file in tmp_path.rglob("*") if file.is_file())
    return {file.relative_to(tmp_path / "out").as_posix(): file.read_bytes() for file in files}


@pytest.mark.slow
def test_it_states_the_size_retries_resumes_and_skips_what_it_has(mirror, tmp_path):
    assert "4 file(s) to fetch, 0.5 MB" in succeed(*mirror.fetch, "--dry-run").stdout
    assert not on_disk(tmp_path)
    mirror.troubles = ["busy", "cut"]
    succeed(*mirror.fetch, "chb02")
    assert on_disk(tmp_path) == FILES and mirror.starts == [0, 0, 100_000]
    assert "0 file(s)" in succeed(*mirror.fetch).stdout


@pytest.mark.parametrize("trouble", ["cut", "corrupt"])
def test_a_failed_file_never_has_its_final_name(trouble, mirror, tmp_path):
    mirror.troubles = [trouble, "no ranges"]
    assert "again to resume" in refusal(*mirror.fetch, "chb02_16+", "--retries", 0)
    assert RECORD not in on_disk(tmp_path)
    succeed(*mirror.fetch, "--seizures-only", "--retries", 0)
    assert on_disk(tmp_path) == {k: v for k, v in FILES.items() if k != "chb02/chb02_01.edf"}


def test_a_damaged_file_and_a_finished_part_are_mended(mirror, tmp_path):
    (tmp_path / "out" / "chb02").mkdir(parents=True)
    (tmp_path / "out" / f"{RECORD}.part").write_bytes(FILES[RECORD])
    (tmp_path / "out" / "chb02" / "chb02_01.edf").write_bytes(b"wrong")
    succeed(*mirror.fetch, "--retries", 0)
    assert on_disk(tmp_path) == FILES


def test_selection_on_the_real_index(data):
    lines = (data / "chbmit-metadata" / "SHA256SUMS.txt").read_text().splitlines()
    sums = dict(line.split()[::-1] for line in lines)

    def records(*names, seizures_only=False):
        return [name for name in select(sums, names, seizures_only) if name.endswith(".edf")]

    assert (len(records()), len(records(seizures_only=True))) == (686, 141)
    assert len({name[:5] for name in records("paper")}) == 16
    assert "chb07/chb07_19.edf" in records("chb07", seizures_only=True)
    assert records("CHB17A_03.edf") == ["chb17/chb17a_03.edf"]
    with pytest.raises(IctalError, match="Choose from: chb01_01, chb01_02"):
        records("chb01_3")


def test_a_download_that_progresses_is_not_given_up(mirror, tmp_path):
    mirror.troubles = ["cut"] * 4
    succeed(*mirror.fetch, "chb02", "--retries", 1)
    assert on_disk(tmp_path) == FILES and mirror.starts == [n * 100_000 for n in range(5)]


def test_the_rest_that_a_server_asks_for_is_taken_unless_it_is_too_long(mirror):
    mirror.troubles = [{"after": "2"}, {"after": "Fri, 31 Dec 2100 00:00:00 GMT"}]
    result = ictal(*mirror.fetch, "chb02")
    assert "trying again in 2 s" in result.stderr and len(mirror.starts) == 2
    assert result.returncode == 1 and "again to resume" in result.stderr


def test_siena_comes_with_its_lists(mirror, tmp_path):
    assert set_of(["PN00"]) == set_of(["siena"]) != set_of([])
    succeed(*mirror.fetch, "pn00")
    assert on_disk(tmp_path) == SIENA
    with pytest.raises(IctalError, match="one at a time"):
        set_of(["PN00", "chb01"])
