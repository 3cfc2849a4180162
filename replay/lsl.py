"""Loads pylsl on demand, so that EDF work runs where liblsl is missing."""

from types import ModuleType

from detector.errors import IctalError

MAKER = "Ictal"
"""The `manufacturer` of Ictal's own stream of markers."""


def load_pylsl() -> ModuleType:
    """Import pylsl, or say how to get it working."""
    try:
        import pylsl
    except (ImportError, RuntimeError, OSError) as error:
        raise IctalError(
            "LSL is not available, because pylsl could not load liblsl. Install liblsl (conda "
            "install -c conda-forge liblsl) or point PYLSL_LIB at it. EDF files work without it."
        ) from error
    module: ModuleType = pylsl
    return module
