"""Real-time EEG seizure detection. Start with `detect`.

Each name is imported when it is first used, so that ``import ictal`` is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ictal._packages import require_packages

if TYPE_CHECKING:
    from detector import Detector, Event, IctalError, Model, choose_montage
    from ictal._detect import Detections, detect
    from ictal._evaluate import evaluate
    from models import load_model
    from service.client import AlarmClient

__all__ = [
    "AlarmClient",
    "Detections",
    "Detector",
    "Event",
    "IctalError",
    "Model",
    "choose_montage",
    "detect",
    "evaluate",
    "load_model",
]
_HOMES = {"AlarmClient": "service.client", "load_model": "models", "evaluate": "ictal._evaluate"}
_HOMES |= dict.fromkeys(("detect", "Detections"), "ictal._detect")
_NEEDS = {"detector": ["detector"], "service.client": ["detector", "replay", "service"]}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("ictal")
    if name not in __all__:
        raise AttributeError(f"module 'ictal' has no attribute {name!r}")
    home = _HOMES.get(name, "detector")
    require_packages(*_NEEDS.get(home, ["detector", "replay", "models"]))
    return getattr(importlib.import_module(home), name)


def __dir__() -> list[str]:
    return __all__
