// Plays a stretch of a sound, exact to the sample, and louder if asked.
import { clamp, say } from "./dom.js";

const LEAD = 0.03; // Seconds between scheduling a sound and its start.

export class Player {
  sound = null;
  #position = 0;
  #run = null;
  #context;
  #gain;
  #limiter;
  #decibels = 0;

  /** `onMove` is called whenever the position or the state changes. */
  constructor(onMove) {
    this.onMove = onMove;
  }

  get playing() {
    return this.#run !== null;
  }

  /** In seconds. */
  get position() {
    if (!this.#run?.sources.length) return this.#position;
    const { origin, start, end } = this.#run;
    return clamp(this.#context.currentTime - origin, start, end);
  }

  set decibels(value) {
    this.#decibels = value;
    if (!this.#context) return;
    // The limiter keeps a knock from clipping, which would sound like a crackle.
    this.#gain.gain.value = 10 ** (value / 20);
    this.#gain.disconnect();
    this.#gain.connect(value ? this.#limiter : this.#context.destination);
  }

  open(sound) {
    this.sound = sound;
    this.pause(0);
  }

  pause(position = this.position) {
    for (const source of this.#run?.sources ?? []) source.stop();
    this.#run = null;
    this.#position = clamp(position, 0, this.sound?.duration ?? 0);
    this.onMove();
  }

  seek(time) {
    if (this.playing) this.play(time);
    else this.pause(time);
  }

  toggle() {
    if (this.playing) this.pause();
    else this.play(this.position < this.sound.duration ? this.position : 0);
  }

  async play(from, end = this.sound.duration) {
    this.pause(from);
    const run = { start: this.#position, end, sources: [] };
    this.#run = run;
    try {
      this.#connect();
      this.#follow(run);
      await this.#schedule(run);
    } catch (error) {
      say(`The sound cannot be played: ${error.message}.`, true);
    }
    if (this.#run === run) this.pause(end);
  }

  /** Schedules each piece while the one before it plays. Resolves when the last has ended. */
  async #schedule(run) {
    const { sound } = this;
    const context = this.#context;
    const sample = (seconds) => Math.round(seconds * sound.rate) / sound.rate;
    let ended;
    for (const number of sound.piecesIn(run.start, run.end)) {
      const [buffer] = await Promise.all([sound.piece(number), context.resume()]);
      if (this.#run !== run) return;
      const first = number * sound.pieceSeconds;
      const start = sample(Math.max(run.start, first));
      const end = sample(Math.min(run.end, first + sound.pieceSeconds));
      run.origin ??= sample(context.currentTime + LEAD) - start;
      const source = new AudioBufferSourceNode(context, { buffer });
      source.connect(this.#gain);
      source.start(run.origin + start, start - first, Math.max(0, end - start));
      run.sources.push(source);
      const before = ended;
      ended = new Promise((resolve) => source.addEventListener("ended", resolve));
      await before;
    }
    await ended;
  }

  #follow(run) {
    this.onMove();
    requestAnimationFrame(() => this.#run === run && this.#follow(run));
  }

  #connect() {
    if (this.#context) return;
    // At the sound's own rate, since a browser resamples its output better than it does a buffer.
    const context = new AudioContext({ sampleRate: this.sound.rate });
    context.resume(); // Some browsers allow this only during a click or a key press.
    this.#context = context;
    this.#gain = new GainNode(context);
    const limit = { threshold: -6, knee: 0, ratio: 20, attack: 0, release: 0.1 };
    this.#limiter = new DynamicsCompressorNode(context, limit);
    this.#limiter.connect(context.destination);
    this.decibels = this.#decibels;
  }
}
