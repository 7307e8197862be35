// The drawing of one variable and its neighbours, with the same layout in every panel.

const ROW_HEIGHT = 27;
const MOST_ARCS = 60;

// Neighbours stand in rows on the two sides of an ellipse, so that their labels never overlap.
function placeNeighbors(neighbors, width) {
  const nRows = Math.ceil(neighbors.length / 2);
  const roomyHeight = Math.min(nRows * 75, 320);
  const height = nRows ? Math.max(nRows * ROW_HEIGHT, roomyHeight) + 20 : 80;
  const middle = { x: width / 2, y: height / 2 };
  const reach = Math.min(width * (width < NARROW_DRAWING ? 0.23 : 0.3), 190);

  const pointOf = new Map();
  neighbors.forEach((variable, index) => {
    const isOnRight = index < nRows;
    const nOnThisSide = isOnRight ? nRows : neighbors.length - nRows;
    const down = (2 * (index % nRows) + 1) / nOnThisSide - 1; // from -1 at the top to 1
    const across = reach * Math.sqrt(1 - 0.9 * down ** 2);
    pointOf.set(variable, {
      x: isOnRight ? middle.x + across : middle.x - across,
      y: middle.y + down * (height / 2 - 10),
    });
  });
  return { width, height, middle, reach, pointOf };
}

// The path between two neighbours is bent, lest it pass under the centre like two of its edges.
function arcPath(from, to, middle) {
  const bend = midpoint(from, to);
  const areOpposite = (from.x - middle.x) * (to.x - middle.x) < 0;
  if (!areOpposite) bend.x = (bend.x + middle.x) / 2;
  else if (Math.abs(bend.y - middle.y) < 20) bend.y += 80;
  return `M${coordinates(from)}Q${coordinates(bend)} ${coordinates(to)}`;
}

function neighborNode(variable, layout, color) {
  const { x, y } = layout.pointOf.get(variable);
  const isOnRight = x > layout.middle.x;
  const room = (isOnRight ? layout.width - x : x) - 16;
  const beside = isOnRight
    ? { x: x + 14, y, "text-anchor": "start" }
    : { x: x - 14, y, "text-anchor": "end" };
  return nodeLink(variable, [
    svg("circle", { cx: x, cy: y, r: 9, fill: color }),
    svg("text", beside, fittedLabel(variable, room).text),
  ]);
}

// `spokes` are the edges at the centre, and `arcs` those between its neighbours.
function neighborhoodPicture(panel, { centre, spokes, arcs, layout, colorOf }) {
  const { width, height, middle, pointOf } = layout;
  const arcLines = arcs.map((edge) => {
    const path = arcPath(pointOf.get(sources[edge]), pointOf.get(targets[edge]), middle);
    return edgeLine(panel, edge, path, { opacity: 0.22, extraWidth: 3 });
  });
  const spokeLines = spokes.flatMap((edge) => {
    const end = pointOf.get(otherEnd(edge, centre));
    return straightEdge(panel, edge, middle, end, { opacity: 0.9, extraWidth: 6, diamondAt: 0.75 });
  });
  const room = spokes.length ? 1.3 * layout.reach : width - 40;
  const centrePill = pill(middle, fittedLabel(centre, room, 700), colorOf(centre), 12);
  const nodes = [...pointOf.keys()].map((variable) =>
    neighborNode(variable, layout, colorOf(variable)),
  );

  const description = `The ${words.neighbor}s of ${labelOf(centre)}. ${panel.title}`.trim();
  const frame = { width, height, role: "group", "aria-label": description };
  return svg("svg", frame, arcLines, spokeLines, svg("g", { class: "centre" }, centrePill), nodes);
}

// `coloringOf` makes the colouring of a list of variables.
function drawNeighborhood(holder, centre, edges, coloringOf) {
  const frames = panels.map(({ title }) =>
    html("div", { class: "drawing" }, title ? html("h4", {}, title) : []),
  );
  holder.replaceChildren(html("div", { class: "panels" }, frames));

  const width = frames[0].clientWidth;
  const spokes = edges.slice(0, width < NARROW_DRAWING ? 16 : 28);
  const neighbors = spokes.map((edge) => otherEnd(edge, centre));
  const layout = placeNeighbors(neighbors, width);
  const arcs = edgesAmong(layout.pointOf).slice(0, MOST_ARCS);
  const { colorOf, keys } = coloringOf([centre, ...neighbors]);
  panels.forEach((panel, index) => {
    frames[index].append(neighborhoodPicture(panel, { centre, spokes, arcs, layout, colorOf }));
  });

  const caption = [];
  if (spokes.length < degree[centre]) {
    caption.push(
      `The ${spokes.length} ${words.first} of ${counted(degree[centre], words.neighbor)}.`,
    );
  }
  if (spokes.length) caption.push("Wider lines are stronger.");
  if (arcs.length) caption.push(`Faint ones join two ${words.neighbor}s.`);
  if (spokes.length) caption.push(`Choose a ${words.neighbor} to move there.`);
  holder.append(legend([...edgeKeys(panels, [...spokes, ...arcs]), ...keys], caption));
}
