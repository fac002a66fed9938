"""Rough imitations of what a stethoscope or a phone may record, varied rather than lifelike.

Each takes a generator, a length in samples and a rate of 4000 Hz or more, and gives `[samples]` at
any level.
"""

from collections.abc import Callable

import numpy as np

Generator = np.random.Generator


def heart(rng: Generator, length: int, rate: int) -> np.ndarray:
    """Two thumps a beat, at 38 to 170 beats a minute. Some have a third, or a murmur."""
    period, jitter = 60 / _spread(rng, 38, 170), rng.choice([0.002, 0.02, 0.05, 0.2])
    systole, pitch = period**0.5 * rng.uniform(0.27, 0.38), _spread(rng, 35, 220)
    parts = [(onset, _thump(rng, pitch, rate)) for onset in (0, systole)]
    if rng.random() < 0.3:
        parts.append((rng.choice([systole + 0.14, period - 0.1]), _thump(rng, pitch, rate) / 2))
    beat = _placed(parts, round(1.5 * period * rate), rate)
    starts = np.cumsum(period * np.exp(jitter * rng.normal(size=2 + int(length / rate / period))))
    starts -= rng.uniform(1, 2) * period
    beats = [(onset, beat * np.exp(3 * jitter * rng.normal())) for onset in starts]
    sound = _placed(beats, length, rate)
    for first, last in ((0, systole), (systole, period)):
        if rng.random() < 0.4:
            begin, share = 0.6 * rng.random() ** 2, rng.uniform(0.4, 1)
            swell = _swell(rng, share * (1 - begin) * (last - first), rate) ** rng.uniform(0.2, 1)
            places = [(onset + first + begin * (last - first), swell) for onset in starts]
            murmur = _placed(places, length, rate) * _noise(rng, length, rate, 80, 500)
            sound += murmur * abs(beat).max() * _spread(rng, 0.02, 0.6)
    return sound


def bowel(rng: Generator, length: int, rate: int) -> np.ndarray:
    """Pops and short gurgles, alone and in runs, at no steady pace."""
    centre, parts = _spread(rng, 120, 600), []
    for onset in _onsets(rng, length, rate, most=4):
        gain, pitch, gap = (
            _spread(rng, 0.05, 1),
            centre * _spread(rng, 0.5, 2),
            _spread(rng, 0.01, 0.1),
        )
        for _ in range(rng.geometric(0.25)):
            time = np.arange(round(_spread(rng, 0.01, 0.15) * rate)) / rate
            turns = pitch * _spread(rng, 0.8, 1.25) * time * (1 + rng.normal(0, 1.5) * time)
            pop = np.sin(2 * np.pi * turns) * np.exp(-5 * time / time[-1])
            parts.append((onset, gain * rng.uniform(0.3, 1) * pop))
            onset += gap * _spread(rng, 0.5, 2)
    return _placed(parts, length, rate)


def speech(rng: Generator, length: int, rate: int) -> np.ndarray:
    """Syllables of a gliding voice through moving formants, with hisses and pauses."""
    voice, pace, onset, parts = _spread(rng, 75, 280), _spread(rng, 0.13, 0.3), 0.0, []
    while onset < length / rate:
        size = round(pace * _spread(rng, 0.5, 1.7) * rate)
        first, last = np.exp(rng.normal(0, 0.12, 2))
        pitch = voice * np.geomspace(first, last, size)
        orders = np.arange(1, 2 + 2000 // pitch.mean())[:, None]
        ends = (rng.uniform(low, high, 2) for low, high in ((250, 850), (850, 2300)))
        formants = [np.linspace(start, stop, size) for start, stop in ends]
        strength = (
            sum(1 / (1 + ((orders * pitch - f) / 110) ** 2) for f in formants) + 0.3 / orders**2
        )
        tones = strength * np.sin(orders * np.cumsum(2 * np.pi * pitch / rate)) / orders**0.5
        syllable = (tones * (orders * pitch < rate / 2)).sum(axis=0)
        if rng.random() < 0.15:
            syllable = 0.05 * _noise(rng, size, rate, 800, 2000)
        parts.append(
            (onset, syllable * _swell(rng, size / rate, rate) ** 0.5 * _spread(rng, 0.3, 1))
        )
        onset += size / rate * rng.uniform(0.75, 1.3) + (rng.random() < 0.1) * rng.uniform(0.1, 1)
    return _placed(parts, length, rate)


def music(rng: Generator, length: int, rate: int) -> np.ndarray:
    """Up to four voices of held or plucked notes on a beat, and perhaps a drum."""
    beat, parts = _spread(rng, 0.12, 0.7), []
    for _ in range(rng.integers(1, 5)):
        root, decay, onset = _spread(rng, 70, 600), rng.choice([0, 2, 8]), 0.0
        orders = np.arange(1, rng.integers(2, 8))[:, None]
        strength = rng.uniform(0.2, 1, orders.shape) / orders
        while onset < length / rate:
            time = np.arange(round(beat * rng.choice([1, 1, 2, 4]) * rate)) / rate
            hertz = orders * root * 2 ** (rng.integers(13) / 12)
            note = (strength * (hertz < rate / 2) * np.sin(2 * np.pi * hertz * time)).sum(axis=0)
            ends = np.minimum(np.minimum(time, time[::-1]) / 0.01, 1)
            parts.append((onset, note * ends * np.exp(-decay * time)))
            onset += len(time) / rate
    if rng.random() < 0.4:
        drum = _noise(rng, rate // 6, rate, 60, 1500) * np.geomspace(1, 0.01, rate // 6)
        parts += [(onset, drum) for onset in np.arange(0, length / rate, 2 * beat)]
    return _placed(parts, length, rate)


def noise(rng: Generator, length: int, rate: int) -> np.ndarray:
    """Handling, which is knocks and rough rubbing at no steady pace; or a steady noise or hum."""
    if rng.random() < 0.25:
        hum = np.sin(2 * np.pi * rng.choice([50, 60, 100, 120]) * np.arange(length) / rate)
        return _noise(rng, length, rate, 20, 1000) + hum * rng.choice([0, 3])
    parts = []
    for onset in _onsets(rng, length, rate, most=3):
        size, steps = round(_spread(rng, 0.02, 1.5) * rate), rate / _spread(rng, 8, 80)
        knots = rng.normal(0, rng.uniform(0.6, 1.6), 2 + int(size / steps))
        rough = np.exp(np.interp(np.arange(size) / steps, np.arange(len(knots)), knots))
        decay = np.geomspace(1, rng.choice([1, 0.01]), size)
        parts.append(
            (onset, _spread(rng, 0.1, 1) * rough * decay * _noise(rng, size, rate, 50, 1500))
        )
    return _placed(parts, length, rate)


def breathing(rng: Generator, length: int, rate: int) -> tuple[np.ndarray, np.ndarray]:
    """8 to 50 breaths a minute, some with crackles or a wheeze, and each one's start and end."""
    period, jitter = 60 / _spread(rng, 8, 50), rng.choice([0.005, 0.05, 0.1])
    edges = np.cumsum(period * np.exp(jitter * rng.normal(size=5 + int(length / rate / period))))
    edges -= edges[0] + rng.uniform(0, period)
    cycles, sound = np.stack([edges[:-1], edges[1:]], axis=1), np.zeros(length)
    inward, outward, time = rng.uniform(0.3, 0.45), rng.uniform(0.25, 0.5), np.arange(length) / rate
    phases = ((0, inward, 1.0), (inward + rng.uniform(0, 0.06), outward, _spread(rng, 0.1, 1.2)))
    centre = _spread(rng, 120, 500)
    for begin, share, gain in phases:
        shape = _swell(rng, 1, rate)
        places = (np.interp(time, edges, np.arange(len(edges))) % 1 - begin) / share
        flow = np.interp(places, np.linspace(0, 1, len(shape)), shape)
        sound += gain * flow * _noise(rng, length, rate, 0.8 * centre, 1.1 * centre)
        if rng.random() < 0.2:
            hertz = _spread(rng, 100, 800) * np.exp(rng.normal(0, 0.15) * places.clip(0, 1))
            turns = np.cumsum(2 * np.pi * hertz / rate)
            sound += _spread(rng, 0.3, 8) * flow * (np.sin(turns) + 0.2 * np.sin(2 * turns))
        if rng.random() < 0.2:
            clicks = (rng.random(length) < flow * _spread(rng, 5, 50) / rate) * rng.random(length)
            click = np.sin(np.arange(40) * _spread(rng, 0.3, 1.1)) * np.geomspace(1, 0.02, 40)
            sound += _spread(rng, 3, 30) * np.convolve(clicks, click, "same")
    return sound, cycles


def textbook(rng: Generator, length: int, rate: int) -> tuple[np.ndarray, np.ndarray]:
    """`breathing` with a stridor, a rhonchus or several wheezes, as loud as in a teaching clip."""
    (sound, cycles), time = breathing(rng, length, rate), np.arange(length) / rate
    phase = np.interp(time, [*cycles[:, 0], cycles[-1, 1]], np.arange(len(cycles) + 1)) % 1
    gain, knots = _spread(rng, 1, 20), np.arange(0, length / rate + 1, 0.1)
    for begin, share in rng.permutation([(0, 0.4), (0.42, 0.5)])[: rng.integers(1, 3)]:
        places = ((phase - begin) / share / rng.uniform(0.6, 1)).clip(0, 1)
        for _ in range(rng.choice([1, 1, 2, 3])):
            wander = np.interp(time, knots, rng.normal(0, _spread(rng, 0.005, 0.05), len(knots)))
            bend = rng.normal(0, 0.12) * np.sin(np.pi * places * rng.uniform(0.5, 1))
            hertz, orders = _spread(rng, 80, 900) * np.exp(wander + bend), np.arange(1, 6)[:, None]
            strength = rng.random(orders.shape) / orders ** rng.uniform(0.5, 3)
            tones = strength * np.sin(orders * np.cumsum(2 * np.pi * hertz / rate))
            flow = np.sin(np.pi * places).clip(0) ** rng.uniform(0.5, 1.5)
            sound += gain * flow * (tones * (orders * hertz < rate / 2)).sum(axis=0)
    return sound, cycles


BREATHING = {sound.__name__: sound for sound in (breathing, textbook)}
OTHER_SOUNDS: dict[str, Callable[[Generator, int, int], np.ndarray]] = {
    sound.__name__: sound for sound in (heart, bowel, speech, music, noise)
}


def _spread(rng: Generator, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return low * (high / low) ** rng.random()


def _noise(rng: Generator, length: int, rate: int, low: float, high: float) -> np.ndarray:
    """Noise of unit deviation, in a band centred between two frequencies."""
    octaves = np.log2((np.fft.rfftfreq(length, 1 / rate) + 1) / _spread(rng, low, high))
    response = 1 / (1 + abs(octaves / rng.uniform(0.5, 2)) ** rng.uniform(2, 6))
    sound = np.fft.irfft(np.fft.rfft(rng.normal(size=length)) * response, length)
    return sound / sound.std()


def _swell(rng: Generator, seconds: float, rate: int) -> np.ndarray:
    """From zero up to one and back, with its peak early or late."""
    places = np.linspace(0, 1, max(3, round(seconds * rate))) ** _spread(rng, 0.5, 2)
    return np.sin(np.pi * places).clip(0) ** rng.uniform(0.5, 1.5)


def _thump(rng: Generator, pitch: float, rate: int) -> np.ndarray:
    size = round(rng.uniform(0.04, 0.15) * rate)
    ring = _noise(rng, rate, rate, 0.8 * pitch, 1.4 * pitch)[:size]
    return ring * _swell(rng, size / rate, rate) ** 2 * _spread(rng, 0.4, 1)


def _onsets(rng: np.random.Generator, length: int, rate: int, most: float) -> np.ndarray:
    """Two or more random times in seconds, at a pace of up to `most` a second."""
    return rng.uniform(0, length / rate, 2 + rng.poisson(_spread(rng, 0.3, most) * length / rate))


def _placed(parts: list[tuple[float, np.ndarray]], length: int, rate: int) -> np.ndarray:
    """The sum of sounds that each begin at a time in seconds."""
    total = np.zeros(length)
    for onset, part in parts:
        first = round(onset * rate)
        kept = part[max(0, -first) : max(0, length - first)]
        total[max(0, first) :][: len(kept)] += kept
    return total
