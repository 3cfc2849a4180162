"""Model files: versioned JSON, and untrusted until every part has been checked."""

import functools
import json
import math
import os
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from detector.arrays import Classifier
from detector.decision.curve import Curve, Point
from detector.decision.episodes import EpisodeRule
from detector.decision.personal import Personal, Veto
from detector.decision.svm import PolynomialSvm
from detector.decision.trees import Boosting, Forest, Tree, ValueTree
from detector.errors import IctalError, choices
from detector.features import field
from detector.features.extractor import FeatureSettings
from detector.model import Model
from models.own.code import load_own, source_of
from replay.atomic import write_text
from replay.text import read_text

FORMAT, VERSION = "ictal-model", 4
THRESHOLD_FORMAT = "ictal-threshold"
LIMIT_MB = 20
BUNDLED = Path(__file__).with_name("bundled")
_KINDS = {Forest: "rusboost", Boosting: "boosting", PolynomialSvm: "svm"}
_Number = Annotated[float, Field(ge=-1e100, le=1e100)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class _Signal(_Part):
    channel: str = Field(min_length=1, max_length=80)
    rate_hz: Literal[256] = 256
    hop_s: Literal[1] = 1
    extension: Literal["symmetric"] = "symmetric"
    window_s: int
    wavelet: str
    level: int
    features: list[str]
    guarded_baseline: bool = False
    frozen_baseline: bool = False


class _Rule(_Part):
    threshold: float
    confirm_windows: int
    evidence: float
    quiet_s: float
    lead_s: float
    pooled_channels: int = 0
    hold: float = 0.0
    onset_reach_s: float = 0.0
    onset_rise_s: float = 1.0


class _CurvePoint(_Part):
    threshold: float = Field(gt=0, lt=1)
    false_alarms: int = Field(ge=0)
    false_alarms_per_day: float = Field(ge=0)
    sensitivity: float = Field(ge=0, le=1)
    median_delay_s: float | None


class _Curve(_Part):
    points: list[_CurvePoint] = Field(min_length=1, max_length=1000)
    hours: float = Field(gt=0)

    def build(self) -> Curve:
        points = sorted(self.points, key=lambda point: -point.threshold)
        return Curve(tuple(Point(**point.model_dump()) for point in points), self.hours)


class _Splits(_Part):
    feature: list[int]
    threshold: list[float]
    left: list[int]
    right: list[int]

    def lists(self) -> tuple[tuple[int, ...], tuple[float, ...], tuple[int, ...], tuple[int, ...]]:
        return tuple(self.feature), tuple(self.threshold), tuple(self.left), tuple(self.right)


class _Tree(_Splits):
    weight: float
    vote: list[int]


class _ValueTree(_Splits):
    value: list[_Number]


class _Forest(_Part):
    kind: Literal["rusboost"]
    trees: list[_Tree] = Field(max_length=5000)

    def build(self, width: int) -> Classifier:
        trees = (Tree(tree.weight, *tree.lists(), tuple(tree.vote)) for tree in self.trees)
        return Forest(tuple(trees), width)


class _Boosting(_Part):
    kind: Literal["boosting"]
    intercept: _Number
    scale: float = Field(ge=1e-6)
    trees: list[_ValueTree] = Field(max_length=5000)
    screen: list[_ValueTree] = Field(default=[], max_length=5000)
    dismissed: _Number = 0.0

    def build(self, width: int) -> Boosting:
        trees, screen = (
            tuple(ValueTree(*tree.lists(), tuple(tree.value)) for tree in part)
            for part in (self.trees, self.screen)
        )
        return Boosting(trees, width, self.intercept, self.scale, screen, self.dismissed)


class _Svm(_Part):
    kind: Literal["svm"]
    mean: list[_Number]
    scale: list[Annotated[float, Field(ge=1e-12)]]
    vectors: list[list[Annotated[float, Field(ge=-1e9, le=1e9)]]] = Field(min_length=1)
    weights: list[_Number]
    intercept: _Number
    gamma: float = Field(gt=0, le=1e3)
    coef0: float = Field(ge=0, le=1e3)
    degree: int = Field(ge=1, le=5)

    def build(self, width: int) -> Classifier:
        widths = {len(row) for row in (self.mean, self.scale, *self.vectors)}
        if widths != {width} or len(self.weights) != len(self.vectors):
            raise IctalError("the SVM's lists differ in length")
        mean, scale, vectors, weights = map(
            np.array, (self.mean, self.scale, self.vectors, self.weights)
        )
        scalars = (self.intercept, self.gamma, self.coef0, self.degree)
        return PolynomialSvm(mean, scale, vectors, weights, *scalars)


def _checked(columns: list[int], width: int) -> tuple[int, ...]:
    if not all(0 <= column < width for column in columns):
        raise IctalError("its personal part takes a feature that it does not have")
    return tuple(columns)


class _Veto(_Part):
    columns: list[int] = Field(min_length=1)
    scales: list[Annotated[float, Field(ge=1e-12)]]
    false_alarms: list[list[list[_Number]]] = Field(min_length=1, max_length=200_000)
    seizures: list[list[list[_Number]]] = Field(min_length=1, max_length=200_000)

    def build(self, channels: int, width: int) -> Veto:
        seconds = (*self.false_alarms, *self.seizures)
        lengths = {len(self.scales), *(len(row) for second in seconds for row in second)}
        if lengths != {len(self.columns) + 1} or {*map(len, seconds)} != {channels}:
            raise IctalError("the lists of its false alarms differ in length")
        arrays = map(np.array, (self.scales, self.false_alarms, self.seizures))
        return Veto(_checked(self.columns, width), *arrays)


class _Personal(_Part):
    channels: list[str] = Field(min_length=1)
    columns: list[int] = Field(min_length=1)
    trees: _Boosting
    veto: _Veto | None

    def build(self, width: int) -> Personal:
        count = len(self.channels)
        trees = self.trees.build(count * (len(self.columns) + 1))
        veto = self.veto.build(count, width) if self.veto else None
        return Personal(tuple(self.channels), _checked(self.columns, width), trees, veto)


class _ModelFile(_Part):
    format: str
    version: int
    name: str = Field(min_length=1, max_length=200)
    signal: _Signal
    episodes: _Rule
    subjects: list[str]
    credit: str
    notes: dict[str, Any]
    curve: _Curve | None = None
    artefacts: _Boosting | None = None
    personal: _Personal | None = None
    classifier: _Forest | _Boosting | _Svm = Field(discriminator="kind")


def load_model(name_or_path: str | os.PathLike[str] | object = "rusboost") -> Model:
    """Load a bundled model, a model file, or a detector of your own.

    Parameters
    ----------
    name_or_path
        ``rusboost``, ``adaptive``, ``scalp``, or the path of a file from ``ictal train`` or
        ``ictal learn``. Or code, which is run: ``mine.py:Mine``, ``package.module:Mine``,
        ``net.onnx``, or a class or instance with ``window_s`` and ``score(window_uv, channels)``.

    Raises
    ------
    IctalError
        If there is no such model, or the file is not a sound one.
    """
    if isinstance(name_or_path, Model):
        return name_or_path
    if not isinstance(name_or_path, str | os.PathLike):
        if not hasattr(name_or_path, "score"):
            raise IctalError(f"{name_or_path!r:.80} is no model. Give a name, a path or a class.")
        return load_own(name_or_path)
    if source := source_of(os.fspath(name_or_path)):
        return load_own(source)
    if (path := Path(name_or_path)).suffix == ".py":
        raise IctalError(f"Name the class in {path.name} too, as in {path.name}:Mine.")
    bundled = bundled_models()
    if isinstance(name_or_path, str) and name_or_path in bundled:
        return _read_bundled(bundled[name_or_path])
    if not path.exists():
        raise IctalError(
            f"The model {path} is neither a file nor a bundled model. {choices(path.name, bundled)}"
        )
    return _read(path)


def bundled_models() -> dict[str, Path]:
    """Return the file of each bundled model, by its name."""
    return {file.stem: file for file in sorted(BUNDLED.glob("*.json"))}


def _read(path: Path) -> Model:
    text = read_text(path, "model file", LIMIT_MB)
    try:
        return _build(json.loads(text, parse_float=_finite, parse_constant=_finite))
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    except IctalError as error:
        cause = str(error).rstrip(".")
    except (ValueError, RecursionError):
        cause = "it is not JSON"
    raise IctalError(
        f"{path} is not a usable model file ({cause}). "
        f"Write one with 'ictal train', or use a bundled model: {', '.join(bundled_models())}."
    )


_read_bundled = functools.cache(_read)  # they never change


def _finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise IctalError(f"{text[:20]} is not a finite number")
    return value


def _build(data: Any) -> Model:
    if isinstance(data, dict) and data.get("format") == THRESHOLD_FORMAT:
        given = f"--model {data.get('model')!s:.200} --threshold {data.get('threshold')!s:.20}"
        raise IctalError(f"it is a threshold for code, which no file may load: give {given}")
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise IctalError(f"its format is not {FORMAT!r}")
    if data.get("version") not in range(1, VERSION + 1):  # each version has only added
        raise IctalError(
            f"it has format version {data.get('version')!r:.20} and this Ictal reads 1 to "
            f"{VERSION}; "
            "a newer file needs a newer Ictal"
        )
    file = _ModelFile.model_validate(data)
    signal = file.signal
    return Model(
        name=file.name,
        classifier=file.classifier.build(len(signal.features)),
        features=FeatureSettings(
            tuple(signal.features),
            signal.wavelet,
            signal.level,
            signal.window_s,
            signal.guarded_baseline,
            signal.frozen_baseline,
        ),
        rule=EpisodeRule(**file.episodes.model_dump()),
        channel=signal.channel,
        subjects=tuple(file.subjects),
        credit=file.credit,
        notes=file.notes,
        curve=file.curve.build() if file.curve else None,
        artefacts=file.artefacts.build(len(field.NAMES)) if file.artefacts else None,
        personal=file.personal.build(len(signal.features)) if file.personal else None,
    )


def _described(classifier: Classifier | None) -> dict[str, Any] | None:
    if classifier is None:
        return None
    if not isinstance(classifier, Forest | Boosting | PolynomialSvm):
        raise IctalError(
            f"A model file holds only Ictal's own trees or SVM, not a {type(classifier).__name__}. "
            "Wrap yours in a class with window_s and score, and give it as --model mine.py:Mine."
        )
    described = {"kind": _KINDS[type(classifier)], **asdict(classifier)}
    described.pop("feature_count", None)
    return described


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model file, whole or not at all."""
    model.require_features("A model file")
    settings, personal = model.features, model.personal
    signal = _Signal(
        channel=model.channel,
        window_s=settings.window_s,
        wavelet=settings.wavelet,
        level=settings.level,
        features=list(settings.names),
        guarded_baseline=settings.guarded_baseline,
        frozen_baseline=settings.frozen_baseline,
    )
    parts = {
        "format": FORMAT,
        "version": VERSION,
        "name": model.name,
        "signal": signal.model_dump(),
        "episodes": asdict(model.rule),
        "subjects": model.subjects,
        "credit": model.credit,
        "notes": dict(model.notes),
        "curve": asdict(model.curve) if model.curve else None,
        "artefacts": _described(model.artefacts),
        "personal": personal and asdict(personal) | {"trees": _described(personal.trees)},
        "classifier": _described(model.classifier),
    }
    # A line for each part keeps the settings readable and the trees compact.
    lines = (
        f' "{key}": {json.dumps(value, allow_nan=False, default=np.ndarray.tolist)}'
        for key, value in parts.items()
    )
    write_text(Path(path), "{\n" + ",\n".join(lines) + "\n}\n")


def save_threshold(model: Model, path: Path) -> None:
    """Note what was calibrated for a user's own detector. It is a record, and loads nothing."""
    facts = {"format": THRESHOLD_FORMAT, "version": 1, "model": model.name}
    facts |= {"threshold": model.rule.threshold, "notes": dict(model.notes)}
    write_text(path, json.dumps(facts, indent=1) + "\n")
