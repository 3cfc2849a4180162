from brainmaze_eeg_models import seizure


class Mayo:
    window_s = 30

    def __init__(self):
        self.network = seizure.load_trained_model("modelA")

    def score(self, window_uv, channels):
        spectrograms = seizure.preprocess_input(window_uv, 256)
        return seizure.infer_seizure_probability(spectrograms, self.network)[:, -2:].mean(axis=1)
