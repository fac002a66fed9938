// CSV as we write it, and as spreadsheets save it.

const FORMULA = /^'*[=+\-@\t\r]/;
const NEGATIVE_NUMBER = /^-\d+(\.\d+)?$/;

/** A spreadsheet would run text that begins like a formula, so that gets an apostrophe. */
function csvCell(value) {
  const text = FORMULA.test(value) && !NEGATIVE_NUMBER.test(value) ? `'${value}` : value;
  return /[",;|\s]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function writeCsv(columns, rows) {
  const lines = [columns, ...rows.map((row) => columns.map((name) => row[name] ?? ""))];
  const text = lines.map((cells) => `${cells.map(csvCell).join(",")}\n`).join("");
  return /\P{ASCII}/u.test(text) ? `\ufeff${text}` : text; // Excel knows UTF-8 only by this mark.
}

/** UTF-8 or UTF-16; failing those, Windows-1252. */
function decodeText(bytes) {
  const [first, second] = bytes;
  if (first === 0x50 && second === 0x4b) throw new Error("it is a workbook. Save it as CSV");
  let encoding = "utf-8";
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) encoding = "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) encoding = "utf-16be";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

function splitCells(text, separator, firstLine) {
  const cell = ` *(?:"((?:[^"]|"")*)" *|([^${separator}\\n]*))([${separator}\\n])`;
  const rows = [];
  let [cells, line] = [[], firstLine];
  for (const [, quoted, bare, after] of `${text}\n`.matchAll(new RegExp(cell, "gy"))) {
    if (bare?.startsWith('"')) throw new Error(`line ${line} has a quote that is not closed`);
    const value = (bare ?? quoted.replaceAll('""', '"')).trim();
    cells.push(FORMULA.test(value) ? value.replace(/^'/, "") : value);
    if (after !== "\n") continue;
    rows.push({ line, cells });
    line += cells.join("").split("\n").length;
    cells = [];
  }
  return rows;
}

const plainHeading = (cell) => (cell.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? []).join("_");

/** The `headings` and `rows` below the first line that has the `needed` headings. */
export function readCsv(bytes, needed) {
  const lines = decodeText(bytes)
    .replace(/\ufeff|\u200b|\p{Cc}+$/gu, "")
    .split(/\r\n|\r|\n/);
  for (const [top, line] of lines.slice(0, 50).entries()) {
    for (const separator of "\t;,|") {
      const found = line.split(separator).map(plainHeading);
      if (!needed.every((name) => found.includes(name))) continue;
      const [header, ...below] = splitCells(lines.slice(top).join("\n"), separator, top + 1);
      const headings = header.cells.map(plainHeading);
      const twice = headings.find((name, i) => name && headings.indexOf(name) < i);
      if (twice) throw new Error(`it has the column "${twice}" twice`);
      const isData = ({ cells }) =>
        cells.some(Boolean) && !cells[0].startsWith("# ") && `${cells}` !== `${header.cells}`;
      return { headings, rows: below.filter(isData).map((row) => namedCells(row, headings)) };
    }
  }
  throw new Error(`it has no header with the columns ${needed.join(", ")}`);
}

function namedCells({ line, cells }, headings) {
  if (cells.slice(headings.length).some(Boolean)) {
    throw new Error(`line ${line} has more cells than the header`);
  }
  return { line, cells: Object.fromEntries(headings.map((name, i) => [name, cells[i] ?? ""])) };
}
