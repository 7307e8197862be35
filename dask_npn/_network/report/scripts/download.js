// Rows of the main table as a CSV file.

const ROWS_PER_PART = 20000;
const BYTE_ORDER_MARK = "\ufeff"; // It tells Excel that the text is UTF-8.

// As in the exports, text that a spreadsheet would run as a formula gets an apostrophe.
function csvText(text) {
  const isFormula = /^'*(?:[\t\r\n]|\s*[=+\-@])/.test(text);
  const isNumber = /^-\d+(\.\d+)?$/.test(text);
  const safe = isFormula && !isNumber ? `'${text}` : text;
  // A spreadsheet may split at semicolons and tabs too.
  return /[",;\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

// A function that gives the column's cell in a row.
function csvCells({ values, levels }) {
  if (levels) {
    const texts = levels.map(csvText);
    return (row) => texts[values[row]];
  }
  const hasSevenDigits = values instanceof Float32Array;
  return (row) => {
    const number = values[row];
    if (Number.isNaN(number)) return "";
    return hasSevenDigits && !Number.isInteger(number) ? Number(number.toPrecision(7)) : number;
  };
}

// `namedColumns` is a list of [heading, column].
function saveCsv(fileName, namedColumns, rows) {
  const header = namedColumns.map(([heading]) => csvText(heading)).join(",");
  const cellsOfColumns = namedColumns.map(([, column]) => csvCells(column));
  const line = (row) => cellsOfColumns.map((cellAt) => cellAt(row)).join(",");

  // In parts, so that a million rows never make one string.
  const parts = [`${BYTE_ORDER_MARK}${header}\n`];
  for (let start = 0; start < rows.length; start += ROWS_PER_PART) {
    const lines = rows.slice(start, start + ROWS_PER_PART).map(line);
    parts.push(new Blob([lines.join("\n"), "\n"]));
  }
  const address = URL.createObjectURL(new Blob(parts, { type: "text/csv" }));
  html("a", { href: address, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60000);
}
