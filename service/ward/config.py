"""The service's settings, from a TOML file or from the command line."""

import os
import re
import tomllib
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from detector.channels.leads import Kept
from detector.channels.montage import Selection
from detector.channels.units import microvolts_per
from detector.errors import IctalError, choices
from detector.model import Model
from models.files import bundled_models
from models.thresholds import refuse_both, with_setting
from replay.marks.annotations import Labels
from replay.text import read_text
from service import values
from service.record.retention import Limits
from service.sources.board import BoardSource
from service.sources.inlet import LslSource
from service.sources.messages import Source
from service.sources.replay import ReplaySource
from service.ward.model_cache import ModelCache
from service.ward.monitor import Stream

MAX_STREAMS = 5000
# Not 1,000, where the comma may group thousands.
_TEXTS = re.compile(r'"(?:[^"\\\n]|\\.)*+"?|\'[^\'\n]*+\'?|#.*')
_DEEP_KEY = re.compile(r"(?:\.[\w \t-]*+){16}")
_DECIMAL_COMMA = re.compile(r"(?m)^([ \t\w-]+=[ \t]*(?:0|\d+(?!,\d{3}\b))),(\d+)")


def _joined(value: Any) -> Any:
    is_list = isinstance(value, list) and all(isinstance(item, str) for item in value)
    return ",".join(value) if is_list else value


def _pairs(value: Any) -> Any:
    """Take a table, or ``KEY=VALUE`` as the command line has it."""
    if isinstance(value, dict):
        return {key: str(own) if isinstance(own, int) else own for key, own in value.items()}
    texts = [value] if isinstance(value, str) else value
    if not (isinstance(texts, list) and all("=" in str(text) for text in texts)):
        raise ValueError("write each as KEY=VALUE, such as serial_port=/dev/ttyUSB0")
    pairs = (str(text).partition("=") for text in texts)
    return {key.strip().replace("-", "_"): own for key, _, own in pairs}


def _web_address(url: str) -> str:
    parts = urlsplit(url if "://" in url else f"http://{url}")
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("write it as http://HOST:PORT/")
    return parts.geturl().rstrip("/") + "/"


_Texts = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


class _Table(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, str_strip_whitespace=True, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        plurals = {"streams": "stream", "channels": "channel", "board_options": "board_option"}
        tidy = {}
        for written, value in table.items():
            key = re.sub(r"[\s-]+", "_", written.strip().lower())
            key = plurals.get(key, key)
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {written!r}. {choices(key, cls.model_fields)}")
            if key in tidy:
                raise ValueError(f"{key!r} is given twice; keep one")
            tidy[key] = value
        return tidy


class StreamSettings(_Table):
    """One ``[[stream]]``."""

    name: values.BedName | None = None
    edf: values.FilePath | None = None
    speed: values.Speed = 1.0
    lsl: values.Line | None = Field(None, min_length=1)
    source_id: values.Line | None = None
    board: values.Line | None = Field(None, min_length=1)
    board_option: Annotated[dict[str, values.Line], BeforeValidator(_pairs)] = {}
    watch_hours: values.WatchHours | None = None
    channel: _Texts = []
    unit: str | None = None
    labels: Annotated[str | None, BeforeValidator(_joined)] = None
    xdf_stream: str | None = None
    seizure_label: _Texts = []
    ignore_label: _Texts = []
    model: values.ModelName = "rusboost"
    threshold: values.Threshold | None = None
    false_alarms_per_day: values.FalseAlarmRate | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(getattr(self, key) is not None for key in SOURCES) != 1:
            raise ValueError(f"give either {' or '.join(SOURCES)}")
        if self.board_option and not self.board:
            raise ValueError("board_option is for a board; give board too")
        refuse_both(self.threshold, self.false_alarms_per_day)
        if self.unit is not None:
            microvolts_per(self.unit)
        return self

    @property
    def is_synthetic(self) -> bool:
        named = (self.board or "", self.board_option.get("master_board", ""))
        return any(name.lower().startswith("synthetic") or name == "-1" for name in named)

    @property
    def is_imitated(self) -> bool:
        return self.is_synthetic or "file" in self.board_option

    @property
    def title(self) -> str:
        file = Path(os.path.normpath(self.edf.absolute())).stem if self.edf else ""
        return self.name or values.bed_name_from(self.lsl or self.board or file)


def _replay(entry: StreamSettings, selection: Selection, model: Model) -> Source:
    assert entry.edf
    labels = Labels(tuple(entry.seizure_label), tuple(entry.ignore_label))
    return ReplaySource(entry.edf, entry.speed, selection, model.window_s, labels)


SOURCES: dict[str, Callable[[StreamSettings, Selection, Model], Source]] = {
    "edf": _replay,
    "lsl": lambda entry, selection, _: LslSource(entry.lsl or "", selection, entry.source_id),
    "board": lambda entry, selection, _: BoardSource(
        entry.board or "", entry.board_option, selection
    ),
}
"""Each kind of source, by the key of a ``[[stream]]`` that asks for it."""


class Settings(_Table):
    """A whole configuration file. Each key is also an option of ``ictal serve``."""

    version: Literal[1] = 1
    host: values.Host = "127.0.0.1"
    port: values.Port = 8765
    db: values.FilePath = Path("ictal.db")
    token: str | None = Field(None, repr=False)
    tls_cert: values.FilePath | None = None
    tls_key: values.FilePath | None = None
    allow_host: _Texts = []
    allow_origin: _Texts = []
    models: values.FilePath = Path("models")
    max_clients: int = Field(256, ge=1)
    lsl_markers: values.Line | None = Field(None, min_length=1)
    lsl_scores: values.Line | None = Field(None, min_length=1)
    watch_hours: values.WatchHours | None = None
    notify: _Texts = Field([], repr=False)
    escalate: _Texts = Field([], repr=False)
    heartbeat: str | None = Field(None, repr=False)
    fault_after: values.Number = Field(30.0, ge=0, le=86_400)
    dashboard: Annotated[values.Line, AfterValidator(_web_address)] | None = None
    sound: bool = False
    wait_for_client: bool = False
    exit_when_done: bool = False
    record_hours: values.Number = Field(24.0, ge=0)
    record_mb: values.Positive = 4000.0
    record_channels: Kept = "auto"
    clip_days: values.Positive = 30.0
    clip_mb: values.Positive = 1000.0
    stream: list[StreamSettings] = Field(min_length=1, max_length=MAX_STREAMS)

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        name, count = Counter(stream.title for stream in self.stream).most_common(1)[0]
        if count > 1:
            raise ValueError(f"{count} streams are named {name!r}; give each its own name")
        for key in ("lsl_markers", "lsl_scores"):
            if (own := getattr(self, key)) and own in (stream.lsl for stream in self.stream):
                raise ValueError(f"{key} has the name of an amplifier's stream; give it its own")
        boards = [(s.board, s.board_option) for s in self.stream if s.board and not s.is_imitated]
        if any(boards.count(board) > 1 for board in boards):
            raise ValueError("two streams read one board; give each its own board_option")
        if self.exit_when_done and any(stream.edf is None for stream in self.stream):
            raise ValueError("exit_when_done is for replays; a live stream is never done")
        return self

    @property
    def limits(self) -> Limits:
        return Limits(self.record_hours, self.record_mb, self.clip_days, self.clip_mb)


def validate(table: dict[str, Any], origin: str) -> Settings:
    """Check settings. The message names the place of a mistake."""
    try:
        return Settings.model_validate(table)
    except ValidationError as error:
        missing = error.errors()[0]["type"] == "missing"
        cause = (
            "stream: add a [[stream]] table with edf, lsl or board"
            if missing
            else values.cause_of(error)
        )
        raise IctalError(f"{origin}: {cause}.") from None


def read_config(path: Path) -> Settings:
    """Read a configuration file. Its paths count from its own folder."""
    text = _DECIMAL_COMMA.sub(r"\1.\2", read_text(path, "configuration file", 5))
    if _DEEP_KEY.search(_TEXTS.sub("x", text)):  # tomllib's time and memory grow with its square
        raise IctalError(f"{path} has a key of over 16 dotted parts, which is the limit. Check it.")
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise IctalError(
            f"{path} is not valid TOML: {error}. Put text in straight quotes, Windows paths in "
            "single quotes, and a point in decimal numbers."
        ) from None
    settings, bundled = validate(table, str(path)), bundled_models()

    def beside(file: Path | None) -> Path | None:
        return file and path.parent / os.path.expanduser(file)  # noqa: PTH111  (never raises)

    def model(name: str) -> str:
        return name if name in bundled else str(beside(Path(name)))

    def placed(s: StreamSettings) -> StreamSettings:
        files = {k: str(beside(Path(v))) for k, v in s.board_option.items() if k.startswith("file")}
        paths = {"edf": beside(s.edf), "model": model(s.model)}
        return s.model_copy(update=paths | {"board_option": s.board_option | files})

    streams = [*map(placed, settings.stream)]
    paths = {key: beside(getattr(settings, key)) for key in ("db", "models", "tls_cert", "tls_key")}
    return settings.model_copy(update={"stream": streams, **paths})


def build_streams(settings: Settings, model_cache: ModelCache | None = None) -> list[Stream]:
    """Load the models, each once, and set up the sources without opening them."""
    model_cache = model_cache or ModelCache()
    models: dict[object, Model] = {}
    streams = []
    for entry in settings.stream:
        key = (entry.model, entry.threshold, entry.false_alarms_per_day)
        if key not in models:  # what to expect is said once, not for each bed
            models[key] = with_setting(model_cache.load(entry.model), *key[1:])
        model = models[key]
        asked = Selection(tuple(entry.channel), entry.unit, True, entry.labels, entry.xdf_stream)
        asked = asked._replace(kept=settings.record_channels)
        (make,) = (make for key, make in SOURCES.items() if getattr(entry, key) is not None)
        source = make(entry, asked.for_model(model.channel), model)
        hours = entry.watch_hours or settings.watch_hours
        same = (entry, model_cache.version(entry.model), hours)
        streams.append(
            Stream(entry.title, source, model, entry.is_synthetic, asked, same, None, hours)
        )
    model_cache.listed = {s.model.name: s.model for s in reversed(streams) if s.model.own}
    return streams


class Configuration:
    """A running service's settings, and the way to read them again."""

    def __init__(self, read: Callable[[], Settings], has_file: bool) -> None:
        self.settings, self.has_file, self._read = read(), has_file, read
        self.model_cache = ModelCache(self.settings.models)

    def read_again(self) -> tuple[list[Stream], list[str]]:
        """Return the streams, and the other keys that have changed and wait for a restart."""
        try:
            settings = self._read()
            kept = {"record_channels": self.settings.record_channels}  # until a restart
            streams = build_streams(settings.model_copy(update=kept), self.model_cache)
        except OSError as error:
            raise IctalError(f"{error}. Check the path and its permissions.") from None
        self.model_cache.folder = settings.models
        fixed = (
            key for key in Settings.model_fields if key not in ("stream", "models", "watch_hours")
        )
        return streams, [k for k in fixed if getattr(settings, k) != getattr(self.settings, k)]
