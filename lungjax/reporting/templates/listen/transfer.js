// Downloading the labels, loading them again, and warning when the browser keeps nothing.
import { byId, counted, element, say } from "./dom.js";
import { conflict, merge, readLabels, writeLabels } from "./labels.js";
import { BLANK_ENTRY } from "./work.js";

export function setUpTransfer(review, onChange) {
  const { page, work } = review;
  byId("download").onclick = () => {
    const file = new Blob([writeLabels(review)], { type: "text/csv" });
    element("a", { href: URL.createObjectURL(file), download: page.download }).click();
    say(`${page.download} goes to your downloads. "Help" says what to do with it.`);
  };
  byId("load").onclick = () => byId("file").click();
  byId("file").onchange = async () => {
    const [file] = byId("file").files;
    if (!file) return;
    try {
      await loadLabels(review, file);
      onChange();
    } catch (error) {
      say(`Nothing was loaded from ${file.name}: ${error.message}.`, true);
    }
    byId("file").value = "";
  };
  byId("clear").onclick = () => {
    const blanks = page.recordings.map((each) => [each, BLANK_ENTRY]);
    work.replace(blanks, []);
    byId("help").close();
    onChange();
    say("All your work on this page is cleared. Z brings it back, until you close the page.", true);
  };
  // A page is not told whether its download was saved or cancelled, so that stops no warning.
  addEventListener("beforeunload", (leaving) => {
    if (work.atRisk) leaving.preventDefault();
  });
}

async function loadLabels(review, file) {
  const { work } = review;
  const bytes = new Uint8Array(await file.arrayBuffer());
  const { entries, otherRows, unused } = readLabels(bytes, review);
  const differing = [...entries].filter(([each, entry]) => conflict(work.entry(each), entry));
  const winner = differing.length ? await askWhichCounts(differing.map(([each]) => each)) : "file";
  if (!winner) throw new Error("you cancelled it");
  const merged = [...entries].map(([each, entry]) => {
    const pair = [entry, work.entry(each)];
    return [each, merge(...(winner === "file" ? pair : pair.reverse()))];
  });
  const files = new Set(otherRows.map((row) => row.file));
  work.replace(merged, [...work.otherRows.filter((row) => !files.has(row.file)), ...otherRows]);
  const notes = [`Loaded ${counted(entries.size, "recording")} from ${file.name}.`];
  if (files.size) notes.push(`Not on this page, but kept in your downloads: ${files.size} more.`);
  if (unused.length) notes.push(`Downloads will not have these columns: ${unused.join(", ")}.`);
  say(notes.join(" "), notes.length > 1);
}

/** Resolves to "file", "page", or "" if the person cancels. */
function askWhichCounts(recordings) {
  const dialog = byId("conflict");
  const names = recordings.slice(0, 5).map((each) => each.name);
  const listed = [...names, ...(recordings.length > 5 ? ["…"] : [])].join(", ");
  byId("differing").textContent = `${counted(recordings.length, "recording")}: ${listed}`;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue);
  });
}
