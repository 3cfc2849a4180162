import numpy as np


class LineLength:
    window_s = 4
    threshold = 0.5

    def score(self, window_uv, channels):
        step_uv = np.abs(np.diff(window_uv)).mean(axis=1)
        return step_uv / (step_uv + 10)
