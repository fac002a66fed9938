// What the person has decided. It is kept in the browser as it changes, and can be undone.
//
// A recording's entry has a `label` (a class, UNSURE, UNUSABLE, or "" while it is still to do),
// `blind`, `patient` and `marks`. A mark is {start, end, label, prediction, blind}: its `prediction`
// is the label of the model's event ("" if it was drawn), and its `label` is "" if it was removed.

export const UNSURE = "unsure";
export const UNUSABLE = "no usable signal";
export const BLANK_ENTRY = Object.freeze({ label: "", blind: "", patient: "", marks: [] });
const UNDO_STEPS = 500;

export const sameSpan = (a, b) => a.start === b.start && a.end === b.end;
export const sameEvent = (a, b) => sameSpan(a, b) && a.prediction === b.prediction;

export class Work {
  /** Whether the browser has kept every change. */
  kept = true;
  #values = new Map();
  #history = [];
  #prefix;

  /** `key` names the set of recordings. `onOutsideChange` is told of changes in another tab. */
  constructor(key, onOutsideChange) {
    this.#prefix = `lungjax/${key}/`;
    this.#store("trial", true);
    this.#store("trial", null);
    try {
      for (const name of Object.keys(localStorage)) this.#take(name, localStorage.getItem(name));
    } catch {
      this.kept = false;
    }
    addEventListener("storage", (change) => {
      if (change.key === null) this.kept = false; // The browser's data was cleared.
      if (change.key === null || this.#take(change.key, change.newValue)) onOutsideChange();
    });
  }

  entry(recording) {
    return this.#values.get(recording.path) ?? BLANK_ENTRY;
  }

  /** The rows of a loaded file that are about recordings on other pages. */
  get otherRows() {
    return this.#values.get("other rows") ?? [];
  }

  get atRisk() {
    return !this.kept && this.#history.length > 0;
  }

  /** A note about the page's use. It is no decision, so it is never undone. */
  hasNote(name) {
    return this.#values.has(`note/${name}`);
  }

  setNote(name, isSet = true) {
    if (isSet !== this.hasNote(name)) this.#set(`note/${name}`, isSet || null);
  }

  /** Changes some fields of an entry. Changes in a row with one `gesture` are undone together. */
  change(recording, fields, gesture) {
    if (!gesture || this.#history.at(-1)?.gesture !== gesture) {
      this.#remember({ recording, gesture, before: [[recording.path, this.entry(recording)]] });
    }
    this.#set(recording.path, { ...this.entry(recording), ...fields });
  }

  /** Replaces whole entries, given as pairs of a recording and its entry, and the other rows. */
  replace(entries, otherRows) {
    const after = [
      ...entries.map(([each, entry]) => [each.path, entry]),
      ["other rows", otherRows],
    ];
    this.#remember({ before: after.map(([name]) => [name, this.#values.get(name) ?? null]) });
    for (const [name, value] of after) this.#set(name, value);
  }

  /** Takes back the last change, and returns it. It names its `recording`, if it had only one. */
  undo() {
    const step = this.#history.pop();
    for (const [name, value] of step?.before ?? []) this.#set(name, value);
    return step;
  }

  #remember(step) {
    this.#history = [...this.#history.slice(-UNDO_STEPS), step];
  }

  #set(name, value) {
    const held = value === BLANK_ENTRY ? null : value;
    if (held === null) this.#values.delete(name);
    else this.#values.set(name, held);
    this.#store(name, held);
  }

  #store(name, value) {
    try {
      if (value === null) localStorage.removeItem(this.#prefix + name);
      else localStorage.setItem(this.#prefix + name, JSON.stringify(value));
    } catch {
      this.kept = false; // Storage is turned off, or full.
    }
  }

  #take(key, text) {
    if (!key.startsWith(this.#prefix)) return false;
    const name = key.slice(this.#prefix.length);
    if (text === null) this.#values.delete(name);
    else this.#values.set(name, JSON.parse(text));
    return true;
  }
}
