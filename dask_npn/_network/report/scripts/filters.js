// The boxes that filter the main table.
//
// A filter is a function of the text in its box, which is not empty. It returns either a `problem`
// to tell the reader, or a test `passes(row)` with a `meaning` that says how the text was read.

// A number as people type it: 0.01, 0,01, 1e-2, 1% or <0.01. Anything else gives NaN.
function parseLimit(text) {
  const plain = text
    .normalize("NFKC")
    .replaceAll("\u2212", "-")
    .replace(",", ".")
    .replace(/^\s*([<>]=?|[\u2264\u2265])/, "")
    .trim();
  const match = /^([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(%?)$/i.exec(plain);
  if (!match) return NaN;
  const [, digits, percent] = match;
  // Division leaves an error in the last digit, which would be shown.
  return percent ? Number((digits / 100).toPrecision(15)) : Number(digits);
}

// The limit rounded as the column was, so that a row right at the limit passes.
function roundedLike(values, limit) {
  return values instanceof Float32Array ? Math.fround(limit) : limit;
}

function qValueFilter(text) {
  const limit = parseLimit(text);
  if (!(limit >= 0 && limit <= 1) || /[>\u2265]/.test(text)) {
    return { problem: `${quoted(text)} is not a highest q-value. Type 0.01 or 1%, for example.` };
  }
  const { values } = columns.get("q_value");
  const highest = roundedLike(values, limit);
  return { passes: (row) => values[row] <= highest, meaning: `q-value at most ${limit}` };
}

function strengthFilter(values, text) {
  const limit = Math.abs(parseLimit(text));
  if (Number.isNaN(limit) || /[<\u2264]/.test(text)) {
    return { problem: `${quoted(text)} is not a least strength. Type 0.2, for example.` };
  }
  const least = roundedLike(values, limit);
  return {
    passes: (row) => least === 0 || Math.abs(values[row]) >= least,
    meaning: `strength at least ${limit}, whatever its sign`,
  };
}

class FilteredTable {
  // `filters` maps the id of each box to its filter. Boxes that have none are hidden.
  constructor(table, { nRows, noun, filters, save }) {
    this.table = table;
    this.nRows = nRows;
    this.noun = noun;
    this.filters = filters;
    this.boxes = [...byId("filters").querySelectorAll("input, select")];
    for (const box of this.boxes) box.closest("label").hidden = !filters[box.id];

    byId("filters").addEventListener("input", () => this.update());
    byId("download").addEventListener("click", () => {
      this.update();
      save(this.rows);
    });
    // When the reader comes back, the browser refills the boxes: after this script has run, at
    // the latest just after this event, and with no event of its own.
    for (const event of ["pageshow", "popstate"]) {
      addEventListener(event, () => setTimeout(() => this.update()));
    }
    this.update();
  }

  // Empty every box but one.
  filterOnlyBy(id, text) {
    for (const box of this.boxes) box.value = box.id === id ? text : "";
    this.update();
  }

  update() {
    const state = JSON.stringify(this.boxes.map((box) => box.value));
    if (state === this.state) return;
    this.state = state;

    const readings = this.readBoxes();
    const problems = readings.map((reading) => reading.problem).filter(Boolean);
    const meanings = readings.map((reading) => reading.meaning).filter(Boolean);
    // Rows that ignore a limit would look as if they had passed it.
    this.rows = problems.length ? [] : this.rowsThatPass(readings);
    this.table.show(this.rows);

    const status = byId("filter-status");
    status.className = problems.length ? "problem" : "aside";
    if (problems.length) status.textContent = problems.join(" ");
    else status.textContent = meanings.length ? `Filtered by: ${meanings.join("; ")}.` : "";
    byId("download").textContent = `Download ${counted(this.rows.length, this.noun)}`;
    byId("download").disabled = this.rows.length === 0;
  }

  readBoxes() {
    const readings = [];
    for (const box of this.boxes) {
      const filter = this.filters[box.id];
      const reading = filter && box.value.trim() ? filter(box.value) : null;
      box.setAttribute("aria-invalid", Boolean(reading?.problem));
      if (reading) readings.push(reading);
    }
    return readings;
  }

  rowsThatPass(readings) {
    return readings.reduce((rows, { passes }) => rows.filter(passes), range(this.nRows));
  }
}
