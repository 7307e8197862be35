// The report of pairs that differ between groups, or change with a trait.

function describeVariable(variable) {
  const count = degree[variable];
  return [count ? `${counted(count, words.edge)}.` : "None of its links was found to change."];
}

function describeNoMatch(text) {
  return (
    `No pair on this page has ${quoted(text)} in a name. ` +
    "Such a variable was not analysed, or none of its links was found to change."
  );
}

new FilteredTable(
  new PagedTable("edge-table", { fields: edgeFields, pageSize: 15, whenEmpty: "No pairs" }),
  {
    nRows: sources.length,
    noun: "pair",
    filters: { "filter-name": edgeNameFilter, "filter-q": qValueFilter },
    save: (rows) => saveCsv("differences.csv", [...endColumns(), ...columns], rows),
  },
);

showHubs([], "No link was found to change.");

byId("variable").className = "stacked";
if (names.length) {
  setUpLookup({ describe: describeVariable, describeNoMatch, coloringOf: () => PLAIN_COLORING });
} else {
  byId("explore").hidden = true;
}
