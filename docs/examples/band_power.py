import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler


def features(window_uv):
    """The log power in four bands, of the strongest channel and of the middle one."""
    power = np.abs(np.fft.rfft(window_uv - window_uv.mean(axis=1, keepdims=True))) ** 2
    bands = np.log1p(np.add.reduceat(power, [4, 16, 32, 56, 120], axis=1)[:, :4])
    return np.concatenate([bands.max(axis=0), np.median(bands, axis=0)])


class BandPower:
    window_s = 4

    def fit(self, recordings):
        rows, labels = [], []
        for recording in recordings:
            for end_s in range(4, recording.signal_uv.shape[1] // 256, 4):
                rows.append(features(recording.signal_uv[:, 256 * (end_s - 4) : 256 * end_s]))
                labels.append(any(s.onset_s < end_s - 2 < s.offset_s for s in recording.seizures))
        steps = StandardScaler(), LogisticRegression(class_weight="balanced")
        self.pipeline = make_pipeline(*steps).fit(rows, labels)

    def score(self, window_uv, channels):
        return self.pipeline.predict_proba([features(window_uv)])[0, 1]
