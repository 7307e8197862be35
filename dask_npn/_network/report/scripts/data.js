// The page's data, as packing.py packed them.

const ARRAY_TYPES = {
  int8: Int8Array,
  int32: Int32Array,
  float32: Float32Array,
  float64: Float64Array,
};

function decodeBase64(text) {
  // Far faster, in the browsers that have it.
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(text);
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let index = 0; index < letters.length; index++) bytes[index] = letters.charCodeAt(index);
  return bytes;
}

function unpackArray({ type, bytes }) {
  return new ARRAY_TYPES[type](decodeBase64(bytes).buffer);
}

// A column holds numbers or, if it has `levels`, the positions of its texts among those.
function makeColumn(values, levels) {
  return { values, levels, at: (row) => (levels ? levels[values[row]] : values[row]) };
}

function unpackColumn(packed) {
  return makeColumn(unpackArray(packed), packed.levels);
}

const data = JSON.parse(document.getElementById("data").textContent);

// The columns of the main table, by heading.
const columns = new Map(data.columns.map(([heading, packed]) => [heading, unpackColumn(packed)]));

// The packed text is large, and is not needed again.
document.getElementById("data").remove();
delete data.columns;
