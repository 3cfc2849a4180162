"""Does, once for all forked commands, the imports and the set-up that each would repeat."""

import importlib

from detector import Detector
from models import load_model

_MODULES = """
    apprise imblearn.ensemble matplotlib.backends.backend_agg pyedflib rich.table scipy.signal
    scipy.stats sklearn.ensemble sklearn.svm uvicorn.protocols.websockets.auto
    models.evaluation.report models.training.learning
    service.cli service.cli.file_review service.cli.file_run service.cli.listener service.export
    service.phones.runner service.report.page service.web.server
"""
for module in _MODULES.split():
    importlib.import_module(module)
for name in ("rusboost", "adaptive", "scalp"):
    Detector(load_model(name)).push([0.0] * 256)
