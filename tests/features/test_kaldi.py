import kaldi_native_fbank
import numpy as np
import pytest

from lungjax.features import kaldi_fbank


@pytest.fixture
def audio(sound):
    """With an offset, which each frame loses, and digital silence."""
    return np.pad(sound(12_000, 16_000) + 0.05, (800, 0))


@pytest.mark.parametrize(
    ("rate", "bands", "taper", "amplitude"),
    [(16_000, 80, "hann", 1), (4000, 24, "hamming", 1), (16_000, 80, "povey", 2**15)],
)
def test_it_matches_kaldi(audio, rate, bands, taper, amplitude):
    options = kaldi_native_fbank.FbankOptions()
    options.frame_opts.samp_freq, options.frame_opts.dither = rate, 0
    options.frame_opts.window_type = {"hann": "hanning"}.get(taper, taper)
    options.mel_opts.num_bins = bands
    kaldi = kaldi_native_fbank.OnlineFbank(options)
    kaldi.accept_waveform(rate, (amplitude * audio).tolist())
    reference = np.transpose([kaldi.get_frame(t) for t in range(kaldi.num_frames_ready)])
    sizes = dict(sample_rate=rate, bands=bands, hop=rate // 100, window=rate // 40)
    ours = kaldi_fbank(audio, **sizes, taper=taper, mean=0, std=0.5, amplitude=amplitude)
    np.testing.assert_allclose(ours[:, :-2], reference, atol=5e-3)


@pytest.mark.filterwarnings("ignore:At least one mel filter")
def test_it_matches_the_ast_feature_extractor(audio):
    transformers = pytest.importorskip("transformers")
    extractor = transformers.ASTFeatureExtractor(max_length=78)
    (reference,) = extractor(audio, sampling_rate=16_000)["input_values"]
    ours = kaldi_fbank(audio, sample_rate=16_000, bands=128, hop=160)
    np.testing.assert_allclose(ours[:, :78].T, reference, atol=1e-3)
