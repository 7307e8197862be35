// Elements and their texts. A user's text only ever becomes a text node or an attribute's value.

const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat());
  return element;
}

function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function withCommas(items) {
  return items.flatMap((item, index) => (index ? [", ", item] : [item]));
}

// A phone changes the window's height whenever its toolbar moves, which needs no new drawing.
function whenWidthChanges(redraw) {
  let width = innerWidth;
  addEventListener("resize", () => {
    if (innerWidth !== width) redraw();
    width = innerWidth;
  });
}

const range = (length) => [...Array(length).keys()];

// The form in which texts are compared.
const folded = (text) => text.trim().toLowerCase();
const quoted = (text) => `\u201c${text.trim()}\u201d`;
const capitalized = (text) => text[0].toUpperCase() + text.slice(1);
const wholeNumber = (number) => number.toLocaleString("en");
const counted = (count, noun) => `${wholeNumber(count)} ${noun}${count === 1 ? "" : "s"}`;
const twoDecimals = (number) => (Number.isNaN(number) ? "unknown" : number.toFixed(2));
const withSign = (number) => (number > 0 ? "+" : "") + twoDecimals(number);
const probability = (number) => (number < 1e-300 ? "< 1e-300" : threeDigits(number));

function threeDigits(number) {
  if (Number.isNaN(number)) return "unknown";
  if (Number.isInteger(number) && Math.abs(number) < 1e15) return wholeNumber(number);
  if (Math.abs(number) < 0.001) return number.toExponential(1);
  return String(Number(number.toPrecision(3)));
}

// Also the class that gives a number or a line its colour.
function signName(number) {
  if (Number.isNaN(number)) return "unknown";
  return number < 0 ? "negative" : "positive";
}
