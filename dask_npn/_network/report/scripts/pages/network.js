// The report of a network.

const remarks = unpackColumn(data.remarks);
const groups = data.groups && unpackColumn(data.groups);

function coloringByUsersGroups(variables) {
  return coloringByGroup(variables, groups.at, groups.levels.filter(Boolean).sort());
}

function coloringByModule(variables) {
  return coloringByGroup(variables, (variable) => modules.titles[moduleOf[variable]] ?? "");
}

function describeVariable(variable, edges) {
  const nEdges = degree[variable];
  const parts = [nEdges ? counted(nEdges, "edge") : "No edges"];
  if (data.isSubnetwork) parts.push(" to the other variables on this page");
  if (moduleOf[variable] >= 0) parts.push(", in ", moduleLink(moduleOf[variable]));
  parts.push(". ");

  const remark = remarks.at(variable);
  if (edges.length < nEdges) parts.push(`This page holds ${wholeNumber(edges.length)} of them. `);
  if (remark) parts.push(`${remark} `);
  if (data.isSubnetwork) {
    parts.push("The page shows part of a network, and leaves out any edges to the rest.");
  }
  return parts;
}

function describeNoMatch(text) {
  const where = data.isSubnetwork ? "in this part of the network" : "in this analysis";
  const what = annotations.length ? "name or annotations" : "name";
  return `No variable ${where} has ${quoted(text)} in its ${what}.`;
}

function signFilter(text) {
  const sign = Number(text);
  return { passes: (edge) => signs[edge] === sign, meaning: `${signName(sign)} sign` };
}

function claimFilter() {
  return { passes: isMarkedDirect, meaning: "shown to be direct" };
}

function hubModule(hub) {
  const module = moduleOf[hub];
  return module < 0 ? "none" : moduleLink(module, modules.labels[module]);
}

const edgeTable = new FilteredTable(
  new PagedTable("edge-table", { fields: edgeFields, pageSize: 15, whenEmpty: "No edges" }),
  {
    nRows: sources.length,
    noun: "edge",
    filters: {
      "filter-name": edgeNameFilter,
      "filter-q": columns.has("q_value") ? qValueFilter : null,
      "filter-strength": (text) => strengthFilter(panels[0].strengths, text),
      "filter-sign": signFilter,
      "filter-claim": claims ? claimFilter : null,
      "filter-module": moduleFilter,
    },
    save(rows) {
      saveCsv("edges.csv", [...endColumns(), ...columns, ["sign", makeColumn(signs)]], rows);
    },
  },
);

showHubs([{ title: "Module", cell: hubModule, isNumber: true }], "No variable has an edge.");

if (names.length) {
  setUpLookup({
    describe: describeVariable,
    describeNoMatch,
    coloringOf: groups ? coloringByUsersGroups : coloringByModule,
  });
}

setUpModules({
  coloringOf: groups ? coloringByUsersGroups : () => PLAIN_COLORING,
  showEdges(label) {
    edgeTable.filterOnlyBy("filter-module", label);
    byId("filter-module").focus({ preventScroll: true });
    byId("edges").scrollIntoView();
  },
});
