// Computes the spectrogram of the stretch in view, with a column for each pixel.
import { clamp } from "./dom.js";

const FFT = 512;
const TOP_HERTZ = 2000;
const DECIBELS = 70; // The range of the colours, down from just above the loudest parts in view.
const MOST_FRAMES = 6; // That are averaged for one column, when the view is long.
const MAGMA = [
  [0, 0, 4],
  [29, 17, 71],
  [81, 18, 124],
  [131, 38, 129],
  [183, 55, 121],
  [231, 82, 99],
  [252, 137, 97],
  [254, 196, 136],
  [252, 253, 191],
];
const COLOURS = Uint8Array.from({ length: 256 * 4 }, (_, i) => {
  const place = ((i >> 2) / 256) * (MAGMA.length - 1);
  const [low, high] = MAGMA.slice(Math.floor(place)).map((colour) => colour[i % 4] ?? 255);
  return low + (high - low) * (place % 1);
});
const COSINES = Float32Array.from({ length: FFT }, (_, i) => Math.cos((2 * Math.PI * i) / FFT));
const REVERSED = Uint16Array.from({ length: FFT }, (_, i) =>
  Number.parseInt([...(FFT + i).toString(2).slice(1)].reverse().join(""), 2),
);

/** The Fourier transform, in place, of values that are in bit-reversed order. */
function transform(real, imaginary) {
  for (let half = 1; half < FFT; half *= 2) {
    for (let k = 0; k < half; k++) {
      const turn = (k * FFT) / (2 * half);
      const cosine = COSINES[turn];
      const sine = COSINES[turn + FFT / 4];
      for (let a = k; a < FFT; a += 2 * half) {
        const b = a + half;
        const x = real[b] * cosine - imaginary[b] * sine;
        const y = real[b] * sine + imaginary[b] * cosine;
        real[b] = real[a] - x;
        imaginary[b] = imaginary[a] - y;
        real[a] += x;
        imaginary[a] += y;
      }
    }
  }
}

/** [columns, bins] in dB. A close view has a shorter window, which shows single crackles. */
function levelsOf(sound, start, span, columns, bins) {
  const size = 2 * Math.round((sound.rate * clamp(span / 100, 0.01, 0.04)) / 2);
  const frame = new Float32Array(size);
  const taper = frame.map((_, i) => Math.sin((Math.PI * (i + 0.5)) / size) ** 2);
  const [real, imaginary] = [new Float32Array(FFT), new Float32Array(FFT)];
  const step = (span * sound.rate) / columns;
  const frames = clamp(Math.round((2 * step) / size), 1, MOST_FRAMES);
  const power = new Float32Array(columns * bins);
  for (let column = 0; column < columns; column++) {
    for (let n = 0; n < frames; n++) {
      const middle = start * sound.rate + step * (column + (n + 0.5) / frames);
      sound.read(Math.round(middle - size / 2), frame);
      real.fill(0);
      imaginary.fill(0);
      for (let i = 0; i < size; i++) real[REVERSED[i]] = frame[i] * taper[i];
      transform(real, imaginary);
      for (let bin = 0; bin < bins; bin++) {
        power[column * bins + bin] += (real[bin] ** 2 + imaginary[bin] ** 2) / frames;
      }
    }
  }
  return power.map((value) => 10 * Math.log10(value + 1e-20));
}

export function drawSpectrogram(canvas, sound, start, span) {
  const columns = clamp(Math.round(canvas.clientWidth * devicePixelRatio), 1, 1600);
  const bins = (FFT * TOP_HERTZ) / sound.rate;
  const levels = levelsOf(sound, start, span, columns, bins);
  const some = levels.filter((_, i) => i % 13 === 0).sort();
  const floor = Math.max(-20, some[Math.floor(0.998 * some.length)]) + 4 - DECIBELS;
  const image = new ImageData(columns, bins);
  const [pixels, colours] = [new Uint32Array(image.data.buffer), new Uint32Array(COLOURS.buffer)];
  levels.forEach((level, i) => {
    const shade = clamp(Math.round((255 * (level - floor)) / DECIBELS), 0, 255);
    pixels[(bins - 1 - (i % bins)) * columns + Math.floor(i / bins)] = colours[shade];
  });
  Object.assign(canvas, { width: columns, height: bins });
  canvas.getContext("2d").putImageData(image, 0, 0);
}
