// Variables and edges. A variable is its position in `names`, and an edge is its row in the table.

const { names, labels, words } = data;
const degree = unpackArray(data.degree);
const sources = unpackArray(data.source);
const targets = unpackArray(data.target);
const annotations = data.annotations.map(({ heading, isText, values }) => ({
  heading,
  isText,
  column: unpackColumn(values),
}));

// A network has one panel, and a comparison has one for each group.
const panels = data.panels.map(({ title, column }) => {
  const strengths = columns.get(column).values;
  return { title, strengths, signOf: (edge) => signName((signs ?? strengths)[edge]) };
});

// Whether each edge is direct or only linked, in a network that tells the two apart.
const claims = columns.get(data.claimColumn);

const labelOf = (variable) => labels?.[variable] || names[variable];
const hasLabel = (variable) => labelOf(variable) !== names[variable];
const otherEnd = (edge, variable) => (sources[edge] === variable ? targets[edge] : sources[edge]);
const isMarkedDirect = (edge) => claims?.at(edge) === "direct";
const byDegree = (first, second) => degree[second] - degree[first] || first - second;

// In the order of the table. A pass over a million edges takes milliseconds.
// The rows after `nEdges` are pairs that were asked about and did not pass.
function edgesWhere(test) {
  const found = [];
  for (let edge = 0; edge < data.nEdges; edge++) {
    if (test(sources[edge], targets[edge])) found.push(edge);
  }
  return found;
}

function edgesOf(variable) {
  return edgesWhere((source, target) => source === variable || target === variable);
}

// `variables` is a Set, or the keys of a Map.
function edgesAmong(variables) {
  return edgesWhere((source, target) => variables.has(source) && variables.has(target));
}

const addressOf = (variable) => `#variable-${variable}`;

function fullName(variable) {
  return hasLabel(variable) ? `${labelOf(variable)} (${names[variable]})` : names[variable];
}

function linkTo(variable, text = labelOf(variable)) {
  return html("a", { href: addressOf(variable), title: fullName(variable) }, text);
}

// What shows the variable's label, and then its name in small print if that is different.
function withName(variable, shownLabel) {
  return hasLabel(variable) ? [shownLabel, " ", html("small", {}, names[variable])] : [shownLabel];
}

// A table's field for the variable that `variableOf` finds in a row's item.
function nameField(title, variableOf) {
  const cell = (item) => withName(variableOf(item), linkTo(variableOf(item)));
  return { title, cell, isName: true };
}

const edgeFields = [
  nameField("Variable", (edge) => sources[edge]),
  nameField(capitalized(words.neighbor), (edge) => targets[edge]),
  ...resultFields,
];

// The columns of a download that name the ends of each edge.
function endColumns() {
  const ends = (suffix, texts) => [
    [`source${suffix}`, makeColumn(sources, texts)],
    [`target${suffix}`, makeColumn(targets, texts)],
  ];
  return labels ? [...ends("", names), ...ends(`_${data.labelHeading}`, labels)] : ends("", names);
}
