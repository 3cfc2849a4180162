import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from detector import IctalError
from service.ward.config import build_streams, read_config
from tests.support import ROOT

WARD = """version = 1
max_clients = 9
[[stream]]
name = "Zimmer Müller"
edf = "night.edf"
channel = "F8-T4"
threshold = 0.65
"""


@pytest.mark.parametrize(
    "content",
    [
        WARD.encode(),
        WARD.encode("utf-8-sig"),
        WARD.encode("utf-16"),
        WARD.replace("\n", "\r\n\r\n").encode("cp1252"),
        WARD.replace("stream", "Streams").replace("max_c", "  Max-C").replace("4", "4 ").encode(),
        WARD.replace("0.65", '"0,65"').replace('"F8-T4"', '["F8-T4"]').encode(),
        WARD.replace("0.65", "0,65").encode(),
    ],
)
def test_a_configuration_is_read_however_it_was_saved(content, tmp_path):
    (tmp_path / "ward.toml").write_bytes(content)
    settings = read_config(tmp_path / "ward.toml")
    (stream,) = settings.stream
    assert (stream.name, stream.channel, stream.threshold) == ("Zimmer Müller", ["F8-T4"], 0.65)
    assert (settings.max_clients, stream.edf) == (9, tmp_path / "night.edf")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WARD + "treshold = 1", "stream 1: unknown key 'treshold'. Did you mean 'threshold'"),
        ("prot = 1\n" + WARD, "Did you mean 'port'"),
        (WARD + "lsl = 'x'", "either edf or lsl"),
        (WARD + "[[stream]]\nlsl = 'Zimmer Müller'", "2 streams are named"),
        (WARD + "speed = nan", "speed.*finite"),
        (WARD + "unit = 'kg'", "not a unit"),
        (WARD + "model = 'adaptiv'", "Did you mean 'adaptive'"),
        (WARD.replace("1", "2"), "version"),
        (WARD.replace("night", "C:\\Users"), "single quotes"),
        ("", r"add a \[\[stream"),
    ],
)
def test_a_mistake_is_named_with_its_place(text, message, tmp_path):
    (tmp_path / "ward.toml").write_text(text)
    with pytest.raises(IctalError, match=message):
        build_streams(read_config(tmp_path / "ward.toml"))


keys = st.sampled_from(["port", "db", "stream", "edf", "lsl", "speed", "channel", "model", "x"])
values = st.sampled_from(
    ["1", "-1", "''", "'a'", "[]", "[1]", "{}", "true", "inf", '"\\u0000"', "'~x'"]
)
lines = st.builds("{} = {}".format, keys, values) | st.sampled_from(["[[stream]]", "[stream]"])


@given(
    st.lists(lines, max_size=3), st.sampled_from(["", "[[stream]]\nlsl = 'a'\n", "[[stream]]\n"])
)
def test_any_configuration_gives_streams_or_a_message(tmp_path, parts, start):
    (tmp_path / "ward.toml").write_text(start + "\n".join(parts))
    with contextlib.suppress(IctalError):
        assert all(stream.name for stream in build_streams(read_config(tmp_path / "ward.toml")))


def test_the_example_in_the_manual_is_valid():
    example = ROOT / "docs" / "examples" / "ward.toml"
    assert len(build_streams(read_config(example))) == 3
