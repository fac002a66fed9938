// The rules of a review: what becomes a label, and what the person may see of the predictions.
import { sameEvent, sameSpan } from "./work.js";

export class Review {
  constructor(page, work) {
    this.page = page;
    this.work = work;
    if (!this.hiding) work.setNote("shown");
  }

  /** Whether each prediction is hidden until its recording has been reviewed. */
  get hiding() {
    return this.page.hidden || this.work.hasNote("hiding");
  }

  set hiding(isOn) {
    this.work.setNote("hiding", isOn);
    if (!this.hiding) this.work.setNote("shown");
  }

  isDone(recording) {
    return this.work.entry(recording).label !== "";
  }

  /** The only way to a prediction, with its events and measurements. Null while it is hidden. */
  prediction(recording) {
    return this.hiding && !this.isDone(recording) ? null : recording.prediction;
  }

  label(recording, label) {
    if (this.work.entry(recording).label === label) return;
    this.work.change(recording, { label, blind: this.#blind(recording) });
    this.work.setNote(`seen/${recording.path}`);
  }

  /** "partly" means that its prediction is hidden now, but the list has shown it before. */
  #blind(recording) {
    if (this.prediction(recording) || this.work.hasNote(`seen/${recording.path}`)) return "no";
    return this.work.hasNote("shown") ? "partly" : "yes";
  }

  /** The class of that name, if any. Only an event of a class can become a label. */
  classNamed(name) {
    const { classes } = this.page;
    if (classes.includes(name)) return name;
    return classes.find((each) => each.toLowerCase() === name.toLowerCase());
  }

  /** The model's events and the person's marks, in order. An undecided one has no `label`. */
  events(recording) {
    const predicted = this.prediction(recording)?.events;
    const marks = this.work.entry(recording).marks.filter((mark) => predicted || !mark.prediction);
    const name = (event) => `${event.start} ${event.end} ${event.prediction}`;
    const decided = new Set(marks.map(name));
    const open = (predicted ?? [])
      .map(([start, end, prediction]) => ({ start, end, prediction }))
      .filter((event) => !decided.has(name(event)));
    const order = (a, b) => a.prediction.localeCompare(b.prediction);
    return [...open, ...marks].sort((a, b) => a.start - b.start || a.end - b.end || order(a, b));
  }

  /** Gives an event a class, or removes it with "". Returns the label that it got. */
  mark(recording, event, chosen) {
    const others = this.work.entry(recording).marks.filter((mark) => !sameEvent(mark, event));
    // A manifest allows one label for one stretch, so crackles and wheezes there become "both".
    const isTwin = (mark) => chosen && mark.label && sameSpan(mark, event);
    const pair = [others.find(isTwin)?.label, chosen];
    const label = this.page.joined.find(([a, b]) => pair.includes(a) && pair.includes(b))?.[2];
    const { start, end, prediction } = event;
    const own = { start, end, prediction, label: label ?? chosen, blind: this.#blind(recording) };
    const marks = others.map((mark) => (isTwin(mark) ? { ...mark, label: own.label } : mark));
    this.work.change(recording, { marks: chosen || prediction ? [...marks, own] : marks });
    return own.label;
  }
}
