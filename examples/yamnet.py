"""YAMNet as a registered encoder. It needs `pip install ai-edge-litert`, and your own weights.

    lungjax --config=probe --import=examples/yamnet.py --data=PATH \\
        --config.features.encoder=yamnet --config.features.weights=yamnet.tflite

The weights are Google's 8-bit file that takes a spectrogram, `models/yamnet_spectra_in.tflite` of
https://github.com/google-coral/coralmicro (Apache-2.0).
"""

import warnings

import librosa
import numpy as np

from lungjax.encoders import ENCODERS, Encoder

TENSORS = {str(layer): 62 + layer for layer in range(1, 28)}
"""The place in that file of each convolution's output, `[1, time, frequency, channels]`."""


def log_mel_patches(waveform):
    """`[samples]` at 16 kHz to `[patches, 96, 64]`. The patches overlap, and cover the clip."""
    frames = np.lib.stride_tricks.sliding_window_view(waveform, 400)[::160]
    magnitudes = np.abs(np.fft.rfft(frames * np.hanning(401)[:-1], 512))
    mels = librosa.hz_to_mel(np.fft.rfftfreq(512, 1 / 16_000), htk=True)
    centres, step = np.linspace(*librosa.hz_to_mel([125, 7500], htk=True), 66, retstep=True)
    filters = np.maximum(0, 1 - np.abs(mels[:, None] - centres[1:-1]) / step)
    bands = np.log(magnitudes @ filters + 0.001).astype(np.float32)
    starts = [*range(0, len(bands) - 96, 48), len(bands) - 96]
    return np.stack([bands[start : start + 96] for start in starts])


def yamnet(weights: str):
    from ai_edge_litert.interpreter import Interpreter

    with warnings.catch_warnings(action="ignore"):  # It warns of the inner tensors' memory.
        interpreter = Interpreter(weights, experimental_preserve_all_tensors=True)
    interpreter.allocate_tensors()
    scales = {each["index"]: each["quantization"] for each in interpreter.get_tensor_details()}

    def output(layer):
        scale, zero = scales[TENSORS[layer]]
        return (interpreter.get_tensor(TENSORS[layer]).astype(np.float32) - zero) * scale

    def embed(waveform, layers):
        found = {layer: [] for layer in layers}
        for patch in log_mel_patches(waveform):
            interpreter.set_tensor(0, patch[None])
            interpreter.invoke()
            for layer in layers:
                found[layer].append(output(layer))
        return found

    return Encoder(embed, 16_000, list(TENSORS), default_layers=("11", "27"), shortest=0.975)


ENCODERS["yamnet"] = yamnet
