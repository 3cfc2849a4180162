"""Writes net.onnx: a convolution, a mean over time, the highest channel and a sigmoid."""

import onnx

TEXT = """
<ir_version: 8, opset_import: ["": 17]>
net (float[batch, channels, 1024] eeg) => (float[batch] score)
<int64[1] axis = {1}, float[1, 1, 1, 2] kernel = {-0.5, 0.5}, float bias = {-5}>
{
    image = Unsqueeze(eeg, axis)
    filtered = Conv(image, kernel)
    sizes = Abs(filtered)
    means = ReduceMean<axes = [1, 3], keepdims = 0>(sizes)
    highest = ReduceMax<axes = [1], keepdims = 0>(means)
    logit = Add(highest, bias)
    score = Sigmoid(logit)
}
"""
onnx.save(onnx.parser.parse_model(TEXT), "net.onnx")
