"""Users' detectors that misbehave, as files to give to --model."""

from tests.support import ROOT

EXAMPLES = ROOT / "docs" / "examples"
LINE_LENGTH = f"{EXAMPLES / 'line_length.py'}:LineLength"
MISDEEDS = {
    "raises": ("return 1 / 0", "ZeroDivisionError"),
    "exits": ("raise SystemExit(3)", "SystemExit"),
    "crashes": ("import ctypes; ctypes.string_at(0)", "signal 11"),
    "nan": ("return float('nan')", "returned nan"),
    "range": ("return 1.5", "returned 1.5"),
    "shape": ("return [[0.1, 0.2], [0.3, 0.4]]", "shape (2, 2)"),
    "nothing": ("return", "returned None"),
    "dict": ("return {'F8-T8': 0.1}", "returned {'F8-T8': 0.1}. Return a number"),
    "ragged": ("return 0.1, [0.2, 0.3]", "returned (0.1, [0.2, 0.3]). Return a number"),
    "complex": ("return 0.1 + 1j", "returned (0.1+1j). Return a number"),
    "hangs": ("time.sleep(999)", "hangs"),
    "slow": ("time.sleep(1.6)", "more than a second"),
}
_SOURCE = """import os, time, numpy as np
class Mine:
    window_s = 4
    def score(self, window_uv, channels):
        print("chatter"); os.write(1, b"more chatter\\n")
        if os.path.exists(__file__ + ".bad"):
            {}
        step_uv = np.abs(np.diff(window_uv)).mean(axis=1).max()
        return step_uv / (step_uv + 10)
"""


def write_detector(path, misdeed="raises"):
    """Return its spelling, and the file whose presence makes it misbehave."""
    path.write_text(_SOURCE.format(MISDEEDS[misdeed][0]))
    return f"{path}:Mine", path.with_name(f"{path.name}.bad")
