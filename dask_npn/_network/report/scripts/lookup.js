// The section in which a variable is looked up, and the addresses that lead to it.
// Every variable that is shown has an address, so the browser's Back button and bookmarks work.

const MOST_NAMESAKES_IN_LINE = 12;

// Call `show(number)` when the page's address becomes #KIND-NUMBER, and now if it is so already.
function followAddresses(kind, count, show) {
  function follow() {
    const match = new RegExp(`^#${kind}-(\\d+)$`).exec(location.hash);
    if (match && Number(match[1]) < count) show(Number(match[1]));
  }
  addEventListener("hashchange", follow);
  // A link to the address that the page has already would do nothing.
  document.addEventListener("click", (event) => {
    if (event.target.closest("a")?.getAttribute("href") === location.hash) follow();
  });
  follow();
}

// Move the keyboard's focus to the heading, and scroll to its part unless that is in view.
function reveal(part, heading) {
  heading.focus({ preventScroll: true });
  const { top } = part.getBoundingClientRect();
  if (top < -120 || top > innerHeight - 350) part.scrollIntoView();
}

// Links to the other variables with this one's label, such as the other probes of its gene.
function namesakesOf(variable) {
  const label = labels?.[variable];
  if (!label) return [];
  const others = range(names.length).filter(
    (other) => other !== variable && labels[other] === label,
  );
  if (!others.length) return [];

  const links = withCommas(others.map((other) => linkTo(other, names[other])));
  if (others.length <= MOST_NAMESAKES_IN_LINE) {
    return [html("p", {}, `${label} also stands for `, links, ".")];
  }
  const heading = `${label} also stands for ${counted(others.length, "other variable")}`;
  return [html("details", {}, html("summary", {}, heading), html("p", {}, links))];
}

function annotationsOf(variable) {
  return annotations
    .filter(({ column }) => column.at(variable))
    .flatMap(({ heading, column }) => [
      html("dt", {}, heading),
      html("dd", {}, column.at(variable)),
    ]);
}

// `describe(variable, edges)` gives the sentences under the variable's name.
function setUpLookup({ describe, describeNoMatch, coloringOf }) {
  const firstShown = data.hubs[0] ?? 0;
  let current = firstShown;

  const neighborTable = new PagedTable("neighbors", {
    pageSize: 10,
    fields: [
      nameField(capitalized(words.neighbor), (edge) => otherEnd(edge, current)),
      ...resultFields.filter((field) => field.isBrief),
    ],
  });

  function show(variable) {
    current = variable;
    const edges = edgesOf(variable);
    byId("current").replaceChildren(...withName(variable, labelOf(variable)));
    byId("about").replaceChildren(...describe(variable, edges));
    byId("namesakes").replaceChildren(...namesakesOf(variable));
    byId("notes").replaceChildren(...annotationsOf(variable));
    neighborTable.show(edges);
    drawNeighborhood(byId("neighborhood"), variable, edges, coloringOf);
  }

  // Unlike a link, this leaves the focus and the text in the search box.
  function openFromFinder(variable, isCorrection) {
    const address = addressOf(variable);
    if (isCorrection || location.hash === address) history.replaceState(null, "", address);
    else history.pushState(null, "", address);
    show(variable);
  }

  const finder = new Finder({ open: openFromFinder, describeNoMatch });
  show(firstShown);
  whenWidthChanges(() => show(current));
  followAddresses("variable", names.length, (variable) => {
    finder.clear();
    show(variable);
    reveal(byId("explore"), byId("current"));
  });
  addEventListener("hashchange", () => {
    if (location.hash) return;
    finder.clear();
    show(firstShown);
  });
}

// `extraFields` stand between a hub's count of edges and its closest neighbours.
function showHubs(extraFields, whenEmpty) {
  function closestNeighbors(hub) {
    const edges = edgesOf(hub).slice(0, 4);
    return withCommas(edges.map((edge) => linkTo(otherEnd(edge, hub))));
  }
  const fields = [
    nameField("Variable", (hub) => hub),
    {
      title: `${capitalized(words.edge)}s`,
      cell: (hub) => wholeNumber(degree[hub]),
      isNumber: true,
    },
    ...extraFields,
    { title: `Main ${words.neighbor}s`, cell: closestNeighbors },
  ];
  new PagedTable("hub-table", { fields, pageSize: 10, whenEmpty }).show(data.hubs);
}
