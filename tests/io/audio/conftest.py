import io

import av
import numpy as np
import pytest


class Pipe:
    """A target that cannot seek, so that a muxer cannot go back and write the length."""

    def __init__(self, file):
        self.write = file.write


def _encode(samples, rate, format, codec, piped=False, video=0.0, options=None, **settings):
    file = io.BytesIO()
    frames = np.asarray(samples, np.float32).reshape(len(samples), -1)
    layout = {1: "mono", 2: "stereo", 6: "5.1"}[frames.shape[1]]
    with av.open(Pipe(file) if piped else file, "w", format, options) as container:
        if video:
            pictures = container.add_stream("mpeg4", 10, width=32, height=32)
        track = container.add_stream(codec, rate, {"strict": "-2"} | settings, layout=layout)
        track.bit_rate = 0 if "global_quality" in settings else 64_000
        frame = av.AudioFrame.from_ndarray(frames.reshape(1, -1), "flt", layout)
        frame.sample_rate, frame.pts = rate, 0
        container.mux([*track.encode(frame), *track.encode()])
        if video:
            for _ in range(round(10 * video)):
                black = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))
                container.mux(pictures.encode(black))
            container.mux(pictures.encode())
    return file.getvalue()


@pytest.fixture(scope="session")
def encode():
    """Gives the bytes of `[samples]` or `[samples, channels]` as PyAV writes them."""
    return _encode
