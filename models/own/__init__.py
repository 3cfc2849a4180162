"""A user's own detector: a Python class, or an ONNX network."""
