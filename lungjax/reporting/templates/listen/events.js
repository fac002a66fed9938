// The open recording's events: their list, the selected one, and confirming, removing and drawing.
import { byId, clock, element, markCurrent, say, setOptions } from "./dom.js";
import { lanesOf } from "./lanes.js";
import { sameEvent } from "./work.js";

const SHORTEST = 0.02; // Seconds.

export class Events {
  #recording = null;
  #listed = [];
  #selected = null;
  #begun = null;

  constructor(review, player, timeline, onChange) {
    Object.assign(this, { review, player, timeline, onChange });
    byId("kind").onchange = () => this.render();
    byId("event-classes").append(
      ...review.page.classes.map((name, i) => {
        const title = i < 9 ? `Shift and ${i + 1}` : "";
        return element("button", { title, onclick: () => this.label(name) }, name);
      }),
    );
  }

  /** Whether a new stretch waits for its class. */
  get isDrawing() {
    return Boolean(this.#selected?.isNew);
  }

  open(recording) {
    this.#recording = recording;
    this.#selected = null;
    this.#begun = null;
    byId("events").scrollTop = 0;
  }

  render() {
    const { review } = this;
    const prediction = review.prediction(this.#recording);
    const all = review.events(this.#recording);
    const lanes = prediction ? review.page.lanes : [];
    setOptions(byId("kind"), [
      ["findings", "findings"],
      ["all", "all events"],
      ...lanes.map((name) => [`lane ${name}`, name]),
      ["own", "yours"],
    ]);
    // Findings are events of a class. A model that has none of those has all its events listed.
    const named = lanes.filter((name) => review.classNamed(name));
    const isListed = {
      findings: (event) => event.label || !named.length || named.includes(event.prediction),
      all: () => true,
      own: (event) => event.label,
    }[byId("kind").value];
    const inLane = (event) => `lane ${event.prediction}` === byId("kind").value;
    this.#listed = all.filter(isListed ?? inLane);
    byId("events").replaceChildren(...this.#listed.map((event) => this.#row(event)));
    byId("event-count").textContent = this.#listed.length;
    this.timeline.setLanes(lanesOf(review.page, all, prediction));
    const old = this.#selected;
    this.select(old && (all.find((event) => sameEvent(event, old)) ?? (old.isNew ? old : null)));
  }

  #row(event) {
    const name = event.label || event.prediction;
    const className = event.label === undefined ? "" : event.label ? "done" : "removed";
    const properties = { className, tabIndex: -1, onclick: () => this.pick(event) };
    const cells = [clock(event.start, 1), name].map((text) => element("span", {}, text));
    return element("button", properties, ...cells);
  }

  select(event) {
    this.#selected = event;
    this.timeline.select(event);
    const index = event ? this.#listed.findIndex((each) => sameEvent(each, event)) : -1;
    markCurrent(byId("events"), byId("events").children[index]);
    byId("selected").hidden = !event;
    byId("hint").hidden = Boolean(event);
    if (!event) return;
    const what = event.label === "" ? "removed" : event.label || event.prediction || "new";
    byId("stretch").textContent = `${clock(event.start, 2)} to ${clock(event.end, 2)}: ${what}`;
    byId("confirm").hidden = !this.review.classNamed(event.prediction);
    for (const button of byId("event-classes").children) {
      button.setAttribute("aria-pressed", button.textContent === event.label);
    }
  }

  cancel() {
    this.#begun = null;
    this.select(null);
    say("");
  }

  pick(event = this.#selected) {
    if (!event) return;
    this.select(event);
    this.player.play(event.start, Math.min(event.end, this.#recording.duration));
    this.timeline.reveal(event);
  }

  /** Picks the next (1) or the previous (-1) of the list, from the selection or the cursor. */
  step(direction) {
    const chosen = this.#selected;
    const index = chosen ? this.#listed.findIndex((event) => sameEvent(event, chosen)) : -1;
    const time = chosen?.start ?? this.player.position;
    const earlier = this.#listed.filter((event) => event.start < time).length;
    const found = this.#listed[index < 0 ? earlier - (direction < 0) : index + direction];
    if (found) this.pick(found);
    else say(`There is no ${direction > 0 ? "later" : "earlier"} event in the list.`);
  }

  /** Selects a new stretch. It is nothing until it gets a class. */
  draw(from, to) {
    const [start, end] = [from, to].map((time) => Math.floor(1000 * time) / 1000);
    if (end - start < SHORTEST) return say("That is too short for an event.", true);
    this.pick({ start, end, prediction: "", isNew: true });
    return say("Press a class's number to label this stretch, or Esc to drop it.");
  }

  /** Drawing by keyboard: the cursor gives the start, and at the next call the end. */
  markTime() {
    const [begun, time] = [this.#begun, this.player.position];
    this.#begun = begun === null ? time : null;
    if (begun !== null) {
      this.draw(Math.min(begun, time), Math.max(begun, time));
    } else {
      this.select(null);
      this.timeline.select({ start: time, end: time });
      say(`The event starts at ${clock(time, 2)}. Press M again at its end.`);
    }
  }

  confirm() {
    const name = this.#selected && this.review.classNamed(this.#selected.prediction);
    if (this.#selected && !name)
      say("Choose a class for this stretch: Shift and its number.", true);
    else this.label(name);
  }

  /** Gives the selection a class, or removes it with "". Then the model's next event plays. */
  label(name) {
    const event = this.#selected;
    if (!event) return say("Select an event first: press N, or drag across the picture.", true);
    const label = event.isNew && !name ? "" : this.review.mark(this.#recording, event, name);
    this.#selected = { ...event, isNew: false };
    this.onChange();
    if (event.prediction) this.step(1);
    return say(`The event at ${clock(event.start, 1)} is ${label || "removed"}.`);
  }
}
