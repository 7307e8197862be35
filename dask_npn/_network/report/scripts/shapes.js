// What all drawings are made of. Lengths are in pixels, and a point is { x, y }.

const NARROW_DRAWING = 450;
const PLAIN_NODE = "#d5ebea";
const OTHER_GROUPS = "#d5d9e0";
const NO_GROUP = "#fff";
const ruler = document.createElement("canvas").getContext("2d");

const midpoint = (from, to) => ({ x: (from.x + to.x) / 2, y: (from.y + to.y) / 2 });
const coordinates = ({ x, y }) => `${x},${y}`;

// The variable's label, cut to fit the room.
function fittedLabel(variable, room, fontWeight = 400) {
  ruler.font = `${fontWeight} 13px system-ui, sans-serif`;
  const letters = [...labelOf(variable).slice(0, 80)];
  let text = letters.join("");
  while (letters.length && ruler.measureText(text).width > room) {
    letters.pop();
    text = `${letters.join("")}\u2026`;
  }
  return { text, width: ruler.measureText(text).width };
}

// A colouring gives each variable its colour, and has the keys of the legend.
const PLAIN_COLORING = { colorOf: () => PLAIN_NODE, keys: [] };

// `groupOf` gives "" for no group. Where the colours suffice for `allGroups`, a group keeps its
// colour from one drawing to the next. Otherwise the largest groups in the drawing get them.
function coloringByGroup(variables, groupOf, allGroups) {
  const sizes = new Map();
  for (const group of variables.map(groupOf).filter(Boolean)) {
    sizes.set(group, (sizes.get(group) ?? 0) + 1);
  }
  const present = [...sizes.keys()].sort((first, second) => sizes.get(second) - sizes.get(first));
  const ranked = allGroups && allGroups.length <= data.colors.length ? allGroups : present;
  const colorOfGroup = (group) => data.colors[ranked.indexOf(group)] ?? OTHER_GROUPS;

  const key = (text, color) => html("span", { class: "key", style: `--color: ${color}` }, text);
  const colored = present.filter((group) => colorOfGroup(group) !== OTHER_GROUPS);
  const keys = colored.map((group) => key(group, colorOfGroup(group)));
  if (colored.length < present.length) keys.push(key("others", OTHER_GROUPS));

  const colorOf = (variable) => (groupOf(variable) ? colorOfGroup(groupOf(variable)) : NO_GROUP);
  return { colorOf, keys };
}

// The line of an edge along an SVG path. A strength of 1 adds `extraWidth` to its width.
function edgeLine(panel, edge, path, { opacity, extraWidth }) {
  const strength = panel.strengths[edge];
  const ends = `${labelOf(sources[edge])} and ${labelOf(targets[edge])}`;
  const claim = claims ? `, ${claims.at(edge)}` : "";
  const width = 1 + extraWidth * Math.min(Math.abs(strength) || 0, 1);
  const style = { d: path, class: panel.signOf(edge), "stroke-width": width, opacity };
  return svg("path", style, svg("title", {}, `${ends}: ${twoDecimals(strength)}${claim}`));
}

// A straight edge, with a diamond on it if it was shown to be direct as well as linked.
// The style's `diamondAt` is a share of the way along the edge.
function straightEdge(panel, edge, from, to, style) {
  const line = edgeLine(panel, edge, `M${coordinates(from)}L${coordinates(to)}`, style);
  if (!isMarkedDirect(edge)) return [line];
  const x = from.x + style.diamondAt * (to.x - from.x);
  const y = from.y + style.diamondAt * (to.y - from.y);
  const corners = `${x - 5},${y} ${x},${y - 5} ${x + 5},${y} ${x},${y + 5}`;
  return [line, svg("polygon", { class: "direct", points: corners })];
}

function nodeLink(variable, shapes) {
  const name = fullName(variable);
  return svg(
    "a",
    { href: addressOf(variable), "aria-label": name },
    svg("title", {}, name),
    shapes,
  );
}

// A fitted label in a rounded box.
function pill({ x, y }, label, color, padding) {
  const halfHeight = padding + 3;
  const box = svg("rect", {
    x: x - label.width / 2 - padding,
    y: y - halfHeight,
    width: label.width + 2 * padding,
    height: 2 * halfHeight,
    rx: halfHeight,
    fill: color,
  });
  return [box, svg("text", { x, y, "text-anchor": "middle" }, label.text)];
}

// The keys of a legend for the lines of these edges.
function edgeKeys(shownPanels, edges) {
  const present = new Set(shownPanels.flatMap((panel) => edges.map(panel.signOf)));
  const keys = ["positive", "negative", "unknown"]
    .filter((sign) => present.has(sign))
    .map((sign) => html("span", { class: `key line ${sign}` }, sign));
  if (edges.some(isMarkedDirect)) {
    keys.push(
      html("span", { class: "key direct" }, "direct (the others are only known to be linked)"),
    );
  } else if (claims && edges.length) {
    keys.push(html("span", {}, "All are linked, and none was shown to be direct."));
  }
  return keys;
}

function legend(keys, sentences) {
  const caption = html("p", { class: "aside" }, sentences.join(" "));
  return html("div", { class: "legend" }, html("p", {}, keys), caption);
}
