// The edge table of the report. Only one page of rows is ever in the document.
"use strict";
const PAGE = 25;
const element = (id) => document.getElementById(id);

function unpack(text, Type) {
  const raw = atob(text);
  const bytes = new Uint8Array(raw.length);
  for (let k = 0; k < raw.length; k++) bytes[k] = raw.charCodeAt(k);
  return new Type(bytes.buffer);
}

const data = JSON.parse(element("data").textContent);
const folded = data.names.map((name) => name.toLowerCase());
const ends = unpack(data.ends, Int32Array);
const total = ends.length / 2;
const numbers = Object.fromEntries(
  Object.entries(data.numbers).map(([name, text]) => [name, unpack(text, Float32Array)]),
);
const signOf = (edge) => (numbers.precision[edge] < 0 ? 1 : -1);
const matches = new Int32Array(total);
let found = 0;
let first = 0;

function row(tag, texts) {
  const line = document.createElement("tr");
  for (const text of texts) line.appendChild(document.createElement(tag)).textContent = text;
  return line;
}

function show() {
  const last = Math.min(first + PAGE, found);
  const rows = Array.from(matches.subarray(first, last), (edge) => {
    const sign = signOf(edge) > 0 ? "positive" : "negative";
    const values = Object.values(numbers).map((column) =>
      Number.isNaN(column[edge]) ? "unknown" : column[edge].toPrecision(3),
    );
    const line = row("td", [data.names[ends[edge]], data.names[ends[total + edge]], sign, ...values]);
    line.children[2].className = sign;
    return line;
  });
  element("edges").tBodies[0].replaceChildren(...rows);
  const [from, to, of] = [first + 1, last, found].map((n) => n.toLocaleString("en"));
  element("count").textContent = found ? `${from} to ${to} of ${of}` : "No edges";
  element("previous").disabled = first === 0;
  element("next").disabled = last === found;
}

function search() {
  const query = element("search").value.trim().toLowerCase();
  const exact = element("exact").checked && query !== "";
  const sign = Number(element("sign").value);
  const hit = new Uint8Array(folded.length);
  folded.forEach((name, k) => (hit[k] = exact ? name.trim() === query : name.includes(query)));
  found = first = 0;
  for (let edge = 0; edge < total; edge++) {
    const named = hit[ends[edge]] || hit[ends[total + edge]];
    if (named && (sign === 0 || sign === signOf(edge))) matches[found++] = edge;
  }
  show();
}

function turn(pages) {
  first += pages * PAGE;
  show();
}

element("edges").tHead.append(row("th", ["source", "target", "sign", ...Object.keys(numbers)]));
for (const id of ["search", "exact", "sign"]) element(id).addEventListener("input", search);
element("previous").addEventListener("click", () => turn(-1));
element("next").addEventListener("click", () => turn(1));
search();
