"""A value gets the same answer from a route, an option and the configuration."""

import json

import pytest

from detector import IctalError
from service.ward.config import build_streams, read_config, validate
from tests.support.processes import refusal, until

LONG = "x" * 300
BAD_KEYS = [
    *(("name", name) for name in ("a\nb", "a\0b", "a\u2028b", "..", " ", "\u200b")),
    *((key, path) for key in ("model", "edf") for path in (LONG, "x/" * 3000, "a\0")),
    *(("speed", speed) for speed in (1e-300, 5e-324, 0, True)),
    ("threshold", 1),
    ("source_id", "a\0"),
]


def toml(bed, **keys):
    lines = (f"{key} = {json.dumps(value)}\n" for key, value in ({"edf": bed} | keys).items())
    return f"[[stream]]\n{''.join(lines)}"


@pytest.mark.parametrize(("key", "value"), BAD_KEYS, ids=range(len(BAD_KEYS)))
def test_a_bad_value_of_a_bed_is_refused_by_its_key(key, value, tmp_path):
    (tmp_path / "ward.toml").write_text(toml("a.edf", **{key: value}))
    with pytest.raises(IctalError, match=f"stream 1 {key}: "):
        build_streams(read_config(tmp_path / "ward.toml"))


@pytest.mark.parametrize(
    ("key", "value"),
    [("db", LONG), ("models", "a\0"), ("host", "a\0"), ("host", "ü" * 99), ("lsl_markers", "a\nb")],
)
def test_a_bad_value_of_the_service_is_refused_by_its_key(key, value):
    with pytest.raises(IctalError, match=f"serve: {key}: "):
        validate({key: value, "stream": [{"edf": "a"}]}, "serve")


@pytest.mark.parametrize(
    "words",
    [
        ("serve", "--edf", "FILE", "--speed", 1e-300),
        ("serve", "--edf", "FILE", "--name", "a\nb"),
        ("serve", "--edf", "FILE", "--model", LONG),
        ("play", "FILE", "--speed", 1e-300),
        ("export", "set", "--subject", "bed= "),
        ("report", "--hours", 0),
    ],
    ids=lambda words: f"{words[0]} {words[-2]}",
)
def test_an_option_is_refused_as_its_key_is(words, synthetic, tmp_path):
    said = refusal(*(synthetic if word == "FILE" else word for word in words), cwd=tmp_path)
    assert words[-2].removeprefix("--") in said


def test_a_reload_refuses_each_and_a_files_name_gives_a_bed_that_works(synthetic, serve, tmp_path):
    (tmp_path / "two\nlines.edf").symlink_to(synthetic)
    (config := tmp_path / "ward.toml").write_text(toml("two\nlines.edf"))
    with serve("--config", config) as service:
        until(lambda: service.stream()["samples"])
        assert service.http.post("/v1/streams/two lines/admit", json={"person": "A"}).is_success
        for key, value in (*BAD_KEYS, ("model", "é/" * 1330)):
            config.write_text(toml("a.edf", **{key: value}))
            assert service.http.post("/v1/reload").status_code == 422, key
        for person in ("\u200b", "a\0b", LONG):
            answer = service.http.post("/v1/streams/two lines/admit", json={"person": person})
            assert answer.status_code == 422
        assert service.stream()["person"] == "A" and "Traceback" not in service.stderr
