// The fields of a table for the columns of the result, as fields.py describes them.

function signedCell(number) {
  return html("span", { class: signName(number) }, withSign(number));
}

// A network knows the sign of an edge even where it does not know the size.
const signs = data.sign && unpackArray(data.sign);

const FORMATS = {
  plain: threeDigits,
  probability,
  signed: signedCell,
  strength(number, row) {
    const sign = signName(signs[row]);
    const text = Number.isNaN(number) ? `${sign}, size unknown` : withSign(number);
    return html("span", { class: sign }, text);
  },
  interval(low, row) {
    return `${twoDecimals(low)} to ${twoDecimals(columns.get("ci_high").at(row))}`;
  },
};

const resultFields = data.fields.map(({ column: heading, title, format, isBrief }) => {
  const column = columns.get(heading);
  const isNumber = !column.levels;
  const cell = isNumber ? (row) => FORMATS[format](column.at(row), row) : column.at;
  return { heading, title, cell, isNumber, isBrief };
});
