// The stretch of the recording that is in view: zooming, panning, and what the pointer does there.
import { byId, clamp, clock, element, say } from "./dom.js";
import { drawLanes, nameLanes } from "./lanes.js";
import { drawSpectrogram } from "./spectrogram.js";

const FIRST_SPAN = 30; // Seconds of a long recording that are in view when it opens.
const LEAST_SPAN = 0.25;
const TICKS = [0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1200, 3600];
const SLIP = 6; // Pixels by which a click may move, or miss an event.

export class Timeline {
  start = 0;
  span = 1;
  #sound = null;
  #lanes = [];
  #selection = null;
  #position = 0;
  #frame = 0;
  #drawn = "";

  /** `on` has the functions `seek(time)`, `pick(event)` and `stretch(start, end)`. */
  constructor(on) {
    this.on = on;
    new ResizeObserver(() => this.#redraw(true)).observe(byId("spectrogram"));
    byId("tracks").addEventListener("wheel", (turn) => this.#wheel(turn), { passive: false });
    this.#watchPointer();
    const centre = (move) => {
      this.show(this.#share(move) * this.#sound.duration - this.span / 2, this.span);
    };
    byId("overview").onpointerdown = (down) => {
      byId("overview").setPointerCapture(down.pointerId);
      centre(down);
    };
    byId("overview").onpointermove = (move) => move.buttons && centre(move);
  }

  open(sound) {
    this.#sound = sound;
    this.#drawn = "";
    byId("spectrogram").width = 0; // The last recording's picture must not stay under this name.
    this.show(0, sound.duration > 1.5 * FIRST_SPAN ? FIRST_SPAN : sound.duration);
  }

  setLanes(lanes) {
    this.#lanes = lanes;
    nameLanes(lanes);
    this.#redraw(true);
  }

  select(stretch) {
    this.#selection = stretch;
    this.#place();
  }

  show(start, span) {
    const { duration } = this.#sound;
    this.span = Math.min(Math.max(span, LEAST_SPAN), duration) || LEAST_SPAN;
    this.start = clamp(start, 0, duration - this.span);
    this.#place();
    this.#redraw();
  }

  /** Keeps the time `around` in its place: by default the selection or the cursor, if in view. */
  zoom(factor, around) {
    const chosen = this.#selection && (this.#selection.start + this.#selection.end) / 2;
    const time = around ?? [chosen, this.#position].find((t) => t !== null && this.#holds(t));
    const share = time === undefined ? 0.5 : (time - this.start) / this.span;
    const span = Math.max(this.span * factor, LEAST_SPAN);
    this.show(this.start + share * (this.span - span), span);
  }

  /** Brings an event into view, and zooms in if it would be too narrow to see. */
  reveal({ start, end }) {
    const isNarrow = ((end - start) / this.span) * byId("tracks").clientWidth < 2 * SLIP;
    const span = isNarrow ? Math.min(this.span, 20 * (end - start)) : this.span;
    if (isNarrow || !this.#holds(start) || !this.#holds(end)) {
      this.show(Math.min(start, (start + end - span) / 2), span);
    }
  }

  /** The view follows the cursor, unless the person has panned away from it. */
  moveCursor(time, insist = false) {
    const follows = insist || this.#holds(this.#position);
    this.#position = time;
    if (follows && !this.#holds(time)) this.show(time - 0.05 * this.span, this.span);
    this.#place();
  }

  #holds(time) {
    return time >= this.start && time <= this.start + this.span + 1e-6;
  }

  #place() {
    const along = (seconds, span = this.span) => `${(100 * seconds) / span}%`;
    const { start, end } = this.#selection ?? { start: 0, end: 0 };
    const { duration } = this.#sound;
    byId("cursor").style.left = along(this.#position - this.start);
    byId("selection").hidden = !this.#selection;
    byId("selection").style.left = along(start - this.start);
    byId("selection").style.width = along(end - start);
    byId("window").style.left = along(this.start, duration);
    byId("window").style.width = along(this.span, duration);
  }

  #redraw(withOverview = false) {
    if (!this.#sound) return;
    if (withOverview) drawLanes(byId("whole"), this.#lanes, 0, this.#sound.duration);
    this.#drawAxis();
    drawLanes(byId("lanes"), this.#lanes, this.start, this.span);
    byId("spectrogram").setAttribute("aria-busy", "true");
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => this.#drawSound(this.#frame));
  }

  async #drawSound(frame) {
    const [canvas, sound] = [byId("spectrogram"), this.#sound];
    const view = `${this.start} ${this.span} ${canvas.clientWidth}`;
    try {
      for (const number of sound.piecesIn(this.start - 0.02, this.start + this.span + 0.02)) {
        if (!sound.has(number)) await sound.piece(number);
        if (frame !== this.#frame) return;
      }
    } catch (error) {
      say(`The sound cannot be read: ${error.message}.`, true);
      return;
    }
    if (view !== this.#drawn) drawSpectrogram(canvas, sound, this.start, this.span);
    this.#drawn = view;
    canvas.setAttribute("aria-busy", "false");
  }

  #drawAxis() {
    const most = byId("tracks").clientWidth / 70;
    const step = TICKS.find((each) => this.span / each <= most) ?? TICKS.at(-1);
    const decimals = step < 0.1 ? 2 : Number(step < 1);
    const ticks = [];
    for (let n = Math.ceil(this.start / step); n * step < this.start + 0.96 * this.span; n++) {
      ticks.push(element("span", {}, clock(n * step, decimals)));
      ticks.at(-1).style.left = `${(100 * (n * step - this.start)) / this.span}%`;
    }
    byId("axis").replaceChildren(...ticks);
    const ends = [this.start, this.start + this.span].map((time) => clock(time, 2));
    byId("spectrogram").setAttribute("aria-label", `Spectrogram from ${ends.join(" to ")}`);
  }

  #share(pointer) {
    const box = byId("tracks").getBoundingClientRect();
    return clamp((pointer.clientX - box.left) / box.width, 0, 1);
  }

  #time(pointer) {
    return this.start + this.span * this.#share(pointer);
  }

  #wheel(turn) {
    turn.preventDefault();
    const [x, y] = [turn.deltaX, turn.deltaY].map((delta) => delta * (turn.deltaMode ? 30 : 1));
    if (turn.shiftKey || Math.abs(x) > Math.abs(y)) {
      this.show(this.start + (this.span * (x || y)) / byId("tracks").clientWidth, this.span);
    } else this.zoom(2 ** (y / (turn.ctrlKey ? 100 : 300)), this.#time(turn));
  }

  /** A click picks an event or a time. A drag selects a stretch. */
  #watchPointer() {
    const tracks = byId("tracks");
    // A quick swipe would else go on as a scroll, and the next tap would only stop that.
    tracks.addEventListener("touchmove", (move) => move.preventDefault(), { passive: false });
    let down = null;
    const stretchTo = (pointer) => {
      const [start, end] = [down.time, this.#time(pointer)].sort((a, b) => a - b);
      return Math.abs(pointer.clientX - down.x) > SLIP ? { start, end } : null;
    };
    tracks.onpointerdown = (pointer) => {
      if (pointer.button || !pointer.isPrimary) return;
      down = { x: pointer.clientX, time: this.#time(pointer), before: this.#selection };
      tracks.setPointerCapture(pointer.pointerId);
    };
    tracks.onpointermove = (pointer) => down && this.select(stretchTo(pointer) ?? down.before);
    tracks.onpointercancel = () => {
      if (down) this.select(down.before);
      down = null;
    };
    tracks.onpointerup = (pointer) => {
      if (!down) return;
      const [stretch, event] = [stretchTo(pointer), this.#eventAt(pointer)];
      down = null;
      if (stretch) this.on.stretch(stretch.start, stretch.end);
      else if (event && !event.reason) this.on.pick(event);
      else this.on.seek(this.#time(pointer));
      if (!stretch && event?.reason) {
        say(`The model rejects ${clock(event.start)} to ${clock(event.end)}: ${event.reason}.`);
      }
    };
  }

  /** The event under the pointer, or else the nearest in its lane. Of several, the shortest. */
  #eventAt(pointer) {
    const box = byId("lanes").getBoundingClientRect();
    const row = Math.floor((this.#lanes.length * (pointer.clientY - box.top)) / box.height);
    const time = this.#time(pointer);
    const distance = (event) => Math.max(0, event.start - time, time - event.end);
    const length = (event) => event.end - event.start;
    return this.#lanes[row]?.events
      .filter((event) => distance(event) <= (SLIP * this.span) / box.width)
      .sort((a, b) => distance(a) - distance(b) || length(a) - length(b))[0];
  }
}
