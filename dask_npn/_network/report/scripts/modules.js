// The modules: their table, the chosen one's panel, and the heat map of their traits.
// A module is its position in `modules.labels`, and -1 is none.

const MOST_TRAITS_IN_HEAT_MAP = 20;

const { modules } = data;
const moduleOf = unpackArray(modules.ofVariable);
const nEdgesOfModule = unpackArray(modules.nEdges);

// The variables of each module, those with most edges first.
const membersOf = modules.labels.map(() => []);
for (const variable of range(names.length).sort(byDegree)) {
  if (moduleOf[variable] >= 0) membersOf[moduleOf[variable]].push(variable);
}

const memberLabels = (module) => [...new Set(membersOf[module].map(labelOf))];
const setsOf = (module) => modules.sets?.[module] ?? [];
const traitsOf = (module) => modules.traits?.cells[module] ?? [];
const isNotable = (cell) => cell.q <= modules.notableQ;

// With its best set, if it has one.
function moduleName(module) {
  const [best] = setsOf(module);
  return best ? `${modules.titles[module]}: ${best.name}` : modules.titles[module];
}

function moduleLink(module, text = moduleName(module)) {
  return html("a", { href: `#module-${module}`, title: moduleName(module) }, text);
}

const sizeField = {
  title: "Variables",
  cell: (module) => wholeNumber(membersOf[module].length),
  isNumber: true,
};

function moduleFilter(text) {
  const isMeant = (label, module) =>
    [label, modules.titles[module]].map(folded).includes(folded(text));
  const exact = modules.labels.indexOf(text.trim());
  const module = exact >= 0 ? exact : modules.labels.findIndex(isMeant);
  if (module < 0) return { problem: `There is no module ${quoted(text)}.` };
  return {
    passes: (edge) => moduleOf[sources[edge]] === module && moduleOf[targets[edge]] === module,
    meaning: `within ${moduleName(module)}`,
  };
}

function heatCell(cell) {
  if (!cell) return html("span", { class: "aside" }, "not tested");
  const hue = cell.isSigned ? signName(cell.correlation) : "unsigned";
  const number = cell.isSigned ? withSign(cell.correlation) : twoDecimals(cell.correlation);
  const highest = cell.highest ? `; highest in ${cell.highest}` : "";
  const style = {
    class: `heat ${hue}-heat ${isNotable(cell) ? "notable" : ""}`,
    style: `--size: ${Math.abs(cell.correlation)}`,
    title: `q-value ${probability(cell.q)}${highest}`,
  };
  return html("span", style, isNotable(cell) ? `${number}*` : number);
}

function showHeatMap() {
  const { headings } = modules.traits;
  const traitFields = headings.slice(0, MOST_TRAITS_IN_HEAT_MAP).map((title, trait) => ({
    title,
    cell: (module) => heatCell(traitsOf(module).find((cell) => cell.trait === trait)),
    isNumber: true,
  }));
  const fields = [{ title: "Module", cell: moduleLink, isName: true }, sizeField, ...traitFields];
  byId("traits").hidden = false;
  const table = new PagedTable("trait-table", { fields, pageSize: 15, whenEmpty: "None tested." });
  table.show(modules.traits.modules);
  if (traitFields.length < headings.length) {
    const shown = `The ${traitFields.length} of ${headings.length} traits with the best evidence.`;
    const others = "Choose a module to see every trait that it follows.";
    byId("traits").append(html("p", { class: "aside" }, `${shown} ${others}`));
  }
}

// A short list under a heading, or one sentence if it is empty.
function findings(heading, items, whenEmpty) {
  if (!items.length) return [html("p", { class: "aside" }, whenEmpty)];
  return [
    html("h4", {}, heading),
    html(
      "ul",
      {},
      items.map((item) => html("li", {}, item)),
    ),
  ];
}

function setFindings(module) {
  const items = setsOf(module).map(({ name, overlap, size, q }) => {
    const shared = size
      ? `${overlap} of its ${counted(size, "member")}`
      : counted(overlap, "member");
    return [name, " ", html("small", {}, `${shared}, q-value ${probability(q)}`)];
  });
  return findings("Known sets that it overlaps", items, "No known set was found to overlap it.");
}

function traitFindings(module) {
  const items = traitsOf(module)
    .filter(isNotable)
    .map((cell) => {
      const trait = modules.traits.names[cell.trait];
      const direction = cell.correlation > 0 ? "Rises" : "Falls";
      let finding = cell.isSigned ? `${direction} with ${trait}` : `Differs by ${trait}`;
      if (cell.highest) finding = `Differs by ${trait}, and is highest in ${cell.highest}`;
      const figures = `correlation ${twoDecimals(cell.correlation)}, q-value ${probability(cell.q)}`;
      return [finding, " ", html("small", {}, figures)];
    });
  const wasTested = traitsOf(module).length > 0;
  const whenEmpty = wasTested
    ? "It was not found to follow a trait."
    : "Its traits were not tested.";
  return findings("Traits that it follows", items, whenEmpty);
}

async function copyMembers() {
  const box = byId("members");
  try {
    await navigator.clipboard.writeText(box.value);
    byId("copied").textContent = `Copied ${counted(box.value.split("\n").length, "name")}.`;
  } catch {
    box.focus();
    box.select();
    byId("copied").textContent = "The list is selected: press Ctrl+C or \u2318C.";
  }
}

// `showEdges(label)` filters the table of edges by a module.
function setUpModules({ coloringOf, showEdges }) {
  let current = 0;

  function show(module) {
    current = module;
    const members = membersOf[module];
    const size = html("small", {}, counted(members.length, "variable"));
    byId("module-panel").hidden = false;
    byId("module-name").replaceChildren(`${moduleName(module)} `, size);
    byId("members").value = memberLabels(module).join("\n");
    byId("copied").textContent = "";
    if (modules.sets) byId("module-sets").replaceChildren(...setFindings(module));
    if (modules.traits) byId("module-traits").replaceChildren(...traitFindings(module));
    for (const link of byId("module-table").querySelectorAll("a")) {
      link.setAttribute("aria-current", link.hash === `#module-${module}`);
    }
    drawModule(byId("module-drawing"), moduleName(module), members, coloringOf);
  }

  const markedLink = (module) =>
    fill(moduleLink(module), { "aria-current": module === current }, []);
  const mostLinked = (module) => memberLabels(module).slice(0, 4).join(", ");
  const fields = [
    { title: "Module", cell: markedLink, isName: true },
    sizeField,
    { title: "Edges", cell: (module) => wholeNumber(nEdgesOfModule[module]), isNumber: true },
    { title: "Most linked", cell: mostLinked },
  ];
  const whenEmpty = "There are no modules.";
  const table = new PagedTable("module-table", { fields, pageSize: 12, whenEmpty });
  if (membersOf.length) {
    show(current);
    whenWidthChanges(() => show(current));
  }
  table.show(range(membersOf.length)); // Its width is known only once the panel is beside it.
  if (modules.traits) showHeatMap();

  byId("copy").addEventListener("click", copyMembers);
  byId("module-edges").addEventListener("click", () => showEdges(modules.labels[current]));
  followAddresses("module", membersOf.length, (module) => {
    show(module);
    reveal(byId("module-panel"), byId("module-name"));
  });
}
