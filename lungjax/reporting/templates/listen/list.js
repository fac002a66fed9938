// The list of recordings, with its sorting and filters.
import { byId, clock, element, markCurrent, percent, setOptions } from "./dom.js";
import { UNSURE, UNUSABLE } from "./work.js";

const compareText = new Intl.Collator("en", { numeric: true }).compare;

/** What the list can be sorted by. Numbers start with the highest, and a missing one comes last. */
function sortKeys(review) {
  const { page, work } = review;
  const plain = [
    { name: "name", value: (each) => each.name },
    { name: "still to do", value: (each) => Number(!review.isDone(each)) },
    { name: "your label", value: (each) => work.entry(each).label || null },
    { name: "patient", value: (each) => work.entry(each).patient || null, text: String },
    { name: "length", value: (each) => each.duration, text: (seconds) => clock(seconds) },
  ];
  if (review.hiding) return plain;
  const measures = page.measures.map(({ name, isShare }, i) => ({
    name,
    isShare,
    value: (each) => review.prediction(each).measures[i],
    text: isShare ? percent : String,
  }));
  const label = { name: "prediction", value: (each) => review.prediction(each).label };
  return [plain[0], ...measures, label, ...plain.slice(1)];
}

function filtersOf(review) {
  const label = (each) => review.work.entry(each).label;
  const plain = {
    all: () => true,
    "to do": (each) => !review.isDone(each),
    done: (each) => review.isDone(each),
    unsure: (each) => label(each) === UNSURE,
  };
  if (review.hiding) return plain;
  const predicted = (each) => review.prediction(each).label;
  return {
    ...plain,
    corrected: (each) => !["", UNSURE, predicted(each)].includes(label(each)),
    rejected: (each) => predicted(each) === UNUSABLE,
  };
}

export class List {
  /** The recordings that pass the filters, in order. */
  shown = [];
  #sorts = []; // Pairs of a key's name and a sign. Earlier sorts settle the ties of later ones.
  #rows = new Map();

  constructor(review, open) {
    this.review = review;
    for (const recording of review.page.recordings) {
      const cells = ["name", "value", "prediction", "label"].map((className) =>
        element("span", { className }),
      );
      cells[0].append(element("bdi", {}, recording.name));
      const properties = { tabIndex: -1, title: recording.name, onclick: () => open(recording) };
      this.#rows.set(recording, element("button", properties, ...cells, element("small")));
    }
    const restart = () => {
      this.render();
      byId("list").scrollTop = 0;
      open(this.shown[0]);
    };
    const sortBy = (name, sign) => {
      this.#sorts = [[name, sign], ...this.#sorts.filter(([other]) => other !== name)];
      restart();
    };
    byId("sort").onchange = () => {
      byId("least").value = 0;
      sortBy(byId("sort").value, 1);
    };
    byId("reverse").onclick = () => sortBy(byId("sort").value, -(this.#sorts[0]?.[1] ?? 1));
    byId("filter").onchange = restart;
    byId("least").onchange = restart;
  }

  render() {
    const { review } = this;
    const [keys, filters] = [sortKeys(review), filtersOf(review)];
    const keyNamed = (name) => keys.find((key) => key.name === name);
    this.#sorts = this.#sorts.filter(([name]) => keyNamed(name));
    const options = (names) => names.map((name) => [name, name]);
    setOptions(byId("sort"), options(keys.map((key) => key.name)));
    setOptions(byId("filter"), options(Object.keys(filters)));
    byId("sort").value = this.#sorts[0]?.[0] ?? "name";
    const key = keyNamed(byId("sort").value);
    byId("threshold").hidden = !key.isShare;
    const least = key.isShare ? Number(byId("least").value) : 0;
    const isHigh = (each) => !least || Math.round(100 * key.value(each)) >= least;

    this.shown = review.page.recordings.filter(filters[byId("filter").value]).filter(isHigh);
    for (const [name, sign] of [...this.#sorts, ["name", 1]].reverse()) {
      const { value } = keyNamed(name);
      this.shown.sort((a, b) => compareValues(value(a), value(b), sign));
    }
    const rows = this.shown.map((each) => this.#filledRow(each, key));
    const old = byId("list").children;
    if (rows.length !== old.length || rows.some((row, i) => row !== old[i])) {
      byId("list").replaceChildren(...rows);
    }
    byId("listed").textContent = `${rows.length} listed`;
  }

  mark(recording) {
    const row = this.#rows.get(recording);
    for (const other of this.#rows.values()) other.removeAttribute("aria-current");
    markCurrent(byId("list"), row?.isConnected ? row : null);
  }

  #filledRow(recording, key) {
    const row = this.#rows.get(recording);
    const [prediction, value] = [this.review.prediction(recording), key.value(recording)];
    const { label } = this.review.work.entry(recording);
    const short = (name) => (name === UNUSABLE ? "unusable" : name);
    const texts = [
      value === null ? "" : key.text?.(value),
      short(prediction?.label),
      short(label),
      prediction?.reason,
    ];
    texts.forEach((text, i) => {
      const cell = row.children[i + 1];
      if (cell.textContent !== (text ?? "")) cell.textContent = text ?? "";
    });
    return row;
  }
}

function compareValues(a, b, sign) {
  if (a === null || b === null) return (a === null) - (b === null);
  return sign * (typeof a === "number" ? b - a : compareText(a, b));
}
