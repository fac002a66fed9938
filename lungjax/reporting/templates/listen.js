"use strict";
const sections = [...document.querySelectorAll("section")];
const rows = [...document.querySelectorAll("tbody tr")];
let unsaved = false;

function setUpPlayer(section) {
  const audio = section.querySelector("audio");
  const picture = section.querySelector("img");
  const duration = Number(section.dataset.duration);
  let stopAt = Infinity;

  function show() {
    if (audio.currentTime >= stopAt) audio.pause();
    section.querySelector(".cursor").style.left = `${(100 * audio.currentTime) / duration}%`;
  }
  function follow() {
    show();
    if (!audio.paused) requestAnimationFrame(follow);
  }
  function goTo(start, end) {
    audio.currentTime = start;
    stopAt = end;
    show();
  }

  audio.addEventListener("play", follow);
  audio.addEventListener("timeupdate", show);
  audio.addEventListener("pause", () => {
    if (audio.paused) stopAt = Infinity;
  });
  picture.addEventListener("click", (click) => {
    goTo((duration * click.offsetX) / picture.clientWidth, Infinity);
  });
  for (const event of section.querySelectorAll(".lane button")) {
    event.addEventListener("click", () => {
      goTo(Number(event.dataset.start), Number(event.dataset.end));
      audio.play().catch(() => {}); // It is refused only when a pause came first.
    });
  }
}

function openSound(chosen) {
  sections.forEach((section, index) => {
    section.hidden = index !== chosen;
    section.querySelector("audio").pause();
    if (index === chosen) section.querySelector("audio").preload = "auto";
    rows[index].ariaCurrent = index === chosen ? "true" : null;
  });
}

function sortBy(heading) {
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  const value = (row) => {
    const cell = row.cells[heading.cellIndex];
    return cell.querySelector("select, input")?.value ?? cell.textContent;
  };
  const compare = new Intl.Collator("en", { numeric: true }).compare;
  for (const other of heading.parentNode.cells) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const sorted = [...rows].sort((a, b) => sign * compare(value(a), value(b)));
  document.querySelector("tbody").append(...sorted);
}

// A spreadsheet would run text that begins like a formula.
function csvCell(text) {
  return `"${text.replace(/^\s*[=+\-@]/, "'$&").replaceAll('"', '""')}"`;
}

function download() {
  const cells = rows
    .map((row) => [row.dataset.path, ...[...row.querySelectorAll("select, input")].map((x) => x.value)])
    .filter(([, label]) => label);
  const lines = [["file", "label", "patient"], ...cells].map((line) => line.map(csvCell).join(","));
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([`${lines.join("\n")}\n`], { type: "text/csv" }));
  link.download = "labels.csv";
  link.click();
  unsaved = false;
}

sections.forEach(setUpPlayer);
openSound(0);
rows.forEach((row, index) => {
  row.querySelector("button").addEventListener("click", () => openSound(index));
  row.addEventListener("input", (change) => {
    change.target.classList.add("changed");
    unsaved = true;
  });
});
for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => sortBy(heading));
}
document.querySelector("#download").addEventListener("click", download);
addEventListener("beforeunload", (leaving) => {
  if (unsaved) leaving.preventDefault();
});
