// The report of sets whose links differ between groups, or change with a trait.

const setNames = columns.get("set");

function setNameFilter(text) {
  return {
    passes: (row) => folded(setNames.at(row)).includes(folded(text)),
    meaning: `the name contains ${quoted(text)}`,
  };
}

const setFields = resultFields.map((field) => ({ ...field, isName: field.heading === "set" }));

new FilteredTable(
  new PagedTable("set-table", { fields: setFields, pageSize: 15, whenEmpty: "No sets" }),
  {
    nRows: setNames.values.length,
    noun: "set",
    filters: { "filter-name": setNameFilter, "filter-q": qValueFilter },
    save: (rows) => saveCsv("differences.csv", [...columns], rows),
  },
);
