// The file of labels: from the person's work to its rows, and back.
import { readCsv, writeCsv } from "./csv.js";
import { BLANK_ENTRY, sameEvent, UNSURE, UNUSABLE } from "./work.js";

// lungjax/io/tables/reviews.py knows the file by these headings.
const COLUMNS = "file label patient start end review model_prediction blind checksum".split(" ");
const NO_CLASS = [UNSURE, UNUSABLE];
const NO_VALUE = /^(-+|#?n\/?a|nan|null|\?+)$/i;
const OVERRUN = 0.05; // Seconds by which an event may end after its recording, as in a manifest.

/** A row for each decision. `label` holds a class that the person chose, or nothing. */
export function writeLabels(review) {
  const rows = review.page.recordings.flatMap((recording) => {
    const { label, blind, patient, marks } = review.work.entry(recording);
    const shared = { file: recording.path, patient, checksum: recording.checksum };
    const whole = NO_CLASS.includes(label) ? { review: label } : { label, review: "labelled" };
    const own = marks.map((mark) => ({ ...shared, ...markCells(mark) }));
    own.sort((a, b) => a.start - b.start);
    if (label) {
      return [{ ...shared, ...whole, blind, model_prediction: recording.prediction.label }, ...own];
    }
    return patient && !own.length ? [{ ...shared, review: "to do" }] : own;
  });
  return writeCsv(COLUMNS, [...rows, ...review.work.otherRows]);
}

function markCells({ start, end, label, prediction, blind }) {
  let review = label.toLowerCase() === prediction.toLowerCase() ? "confirmed" : "labelled";
  if (!label) review = "removed";
  if (!prediction) review = "drawn";
  return {
    label,
    review,
    blind,
    start: start.toFixed(3),
    end: end.toFixed(3),
    model_prediction: prediction,
  };
}

/**
 * Reads a file of labels, or throws an error that says what is wrong with it. Gives `entries`, a
 * map from recordings; `otherRows`, about other recordings; and the headings that are `unused`.
 */
export function readLabels(bytes, review) {
  const { headings, rows } = readCsv(bytes, ["file", "label"]);
  // Without this column, its labels may be the predictions of `lungjax predict`.
  if (!headings.includes("review")) {
    throw new Error('it has no column "review", so it was not downloaded from such a page');
  }
  if (!headings.includes("start") && rows.some(({ cells }) => /^(dr|co|re)/i.test(cells.review))) {
    throw new Error('it has events, but no column "start"');
  }
  const [entries, otherRows] = [new Map(), []];
  for (const { line, cells } of rows) {
    const row = Object.fromEntries(COLUMNS.map((name) => [name, cells[name] ?? ""]));
    for (const name of COLUMNS.filter((each) => each !== "patient")) {
      if (NO_VALUE.test(row[name]) && !review.classNamed(row[name])) row[name] = "";
    }
    try {
      if (!row.file) throw new Error("the file is not named");
      const recording = findRecording(row, review.page.recordings);
      if (!recording) otherRows.push(row);
      else entries.set(recording, withRow(entries.get(recording), row, recording, review));
    } catch (error) {
      throw new Error(`line ${line}: ${error.message}`);
    }
  }
  return { entries, otherRows, unused: headings.filter((name) => name && !COLUMNS.includes(name)) };
}

/** By its path; or else, as after a move, by its content. A name alone may be another patient's. */
function findRecording(row, recordings) {
  const exact = recordings.find((each) => each.path === row.file);
  if (exact) return exact;
  const parts = (path) => path.normalize().toLowerCase().split(/[/\\]/).reverse();
  const own = parts(row.file);
  const shared = (each) => [...parts(each.path), null].findIndex((part, i) => part !== own[i]);
  const fits = (each) =>
    row.checksum ? each.checksum === row.checksum.toLowerCase() : shared(each) === own.length;
  const fitting = recordings.filter((each) => fits(each) && shared(each) > 0);
  const [best, next] = fitting.sort((a, b) => shared(b) - shared(a));
  if (next && shared(next) === shared(best)) {
    throw new Error(`${row.file} could be ${best.name} or ${next.name}`);
  }
  return best;
}

function withRow(earlier, row, recording, review) {
  const entry = { ...(earlier ?? BLANK_ENTRY) };
  const agreed = (what, old, value) => {
    if (old && value && old !== value) throw new Error(`the ${what} is both ${old} and ${value}`);
    return value || old;
  };
  const noClass = (text) => NO_CLASS.find((each) => each === text.toLowerCase());
  const label = row.label && (review.classNamed(row.label) ?? noClass(row.label));
  if (label === undefined) {
    throw new Error(`"${row.label}" is none of ${review.page.classes.join(", ")}`);
  }
  entry.patient = agreed("patient", entry.patient, row.patient);
  const blind = row.blind.toLowerCase();
  if (!row.start && !row.end) {
    entry.label = agreed("label", entry.label, label || noClass(row.review) || "");
    entry.blind = blind || entry.blind;
    return entry;
  }
  const [start, end] = [secondsIn(row.start), secondsIn(row.end)];
  if (!(start < end && end <= recording.duration + OVERRUN)) {
    throw new Error(`"${row.start}" to "${row.end}" are not seconds within ${recording.name}`);
  }
  const name = row.model_prediction;
  const lane = review.page.lanes.find((each) => each.toLowerCase() === name.toLowerCase());
  const mark = { start, end, label: noClass(label) ? "" : label, prediction: lane ?? name, blind };
  const twin = entry.marks.find((each) => sameEvent(each, mark));
  agreed("label", twin?.label, mark.label);
  if (!twin && (mark.label || mark.prediction)) entry.marks = [...entry.marks, mark];
  return entry;
}

/** Seconds with a decimal point or comma, or a clock time. NaN for any other text. */
function secondsIn(text) {
  if (!/^(\d+:){0,2}(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i.test(text)) return Number.NaN;
  const parts = text.replace(",", ".").split(":");
  return Number(parts.reduce((sum, part) => 60 * sum + Number(part), 0).toFixed(3));
}

/** Whether two entries hold different decisions about one thing. */
export function conflict(a, b) {
  const differ = (x, y) => x && y && x !== y;
  const marked = a.marks.some((x) => b.marks.some((y) => sameEvent(x, y) && x.label !== y.label));
  return differ(a.label, b.label) || differ(a.patient, b.patient) || marked;
}

/** All that two entries hold. Where they differ, the first counts. */
export function merge(first, second) {
  const { label, blind } = first.label ? first : second;
  const rest = second.marks.filter((mark) => !first.marks.some((each) => sameEvent(each, mark)));
  return {
    label,
    blind,
    patient: first.patient || second.patient,
    marks: [...first.marks, ...rest],
  };
}
