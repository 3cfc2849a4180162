"""What a model is shown of each window: wavelet, spectral and shape features, and the baseline."""
