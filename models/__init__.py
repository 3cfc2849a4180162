"""Data sets, training, evaluation, reports, the bundled models and the studies."""

from models.files import load_model

__all__ = ["load_model"]
