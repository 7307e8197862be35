// The drawing of a module's core. Within it, a node is its position among the variables shown.

const AXES = ["x", "y"];
const MOST_MODULE_EDGES = 90;
const GOLDEN_ANGLE = 2.4;

// At most `limit` of the members, which come by degree. From the main hub, keep adding the linked
// member with most edges, and go on from the next hub when none is linked.
function moduleCore(members, limit) {
  const neighbors = new Map(members.map((variable) => [variable, []]));
  for (const edge of edgesAmong(neighbors)) {
    neighbors.get(sources[edge]).push(targets[edge]);
    neighbors.get(targets[edge]).push(sources[edge]);
  }
  const chosen = new Set();
  const reached = new Set();
  while (chosen.size < Math.min(limit, members.length)) {
    const left = members.filter((variable) => !chosen.has(variable));
    const next = left.find((variable) => reached.has(variable)) ?? left[0];
    chosen.add(next);
    for (const neighbor of neighbors.get(next)) reached.add(neighbor);
  }
  return [...chosen];
}

// The number of edges between any two nodes, by the method of Floyd and Warshall.
// Nodes that no path joins are put one step further apart than any that are joined.
function pathLengths(nNodes, links) {
  const nodes = range(nNodes);
  const steps = nodes.map((from) => nodes.map((to) => (from === to ? 0 : Infinity)));
  for (const [from, to] of links) {
    steps[from][to] = 1;
    steps[to][from] = 1;
  }
  for (const via of nodes) {
    for (const from of nodes) {
      for (const to of nodes) {
        steps[from][to] = Math.min(steps[from][to], steps[from][via] + steps[via][to]);
      }
    }
  }
  const apart = Math.max(...steps.flat().filter(Number.isFinite)) + 1;
  return steps.map((row) => row.map((length) => Math.min(length, apart)));
}

function forEachPair(nNodes, visit) {
  for (let first = 0; first < nNodes; first++) {
    for (let second = 0; second < first; second++) visit(first, second);
  }
}

// Lower the stress, the sum of (|x_i - x_j| - d_ij)^2 / d_ij^2, one pair at a time and with a
// falling rate (Zheng, Pawar and Goodman 2018). The points start on a sunflower's spiral.
function stressLayout(distances) {
  const nNodes = distances.length;
  const points = range(nNodes).map((node) => ({
    x: Math.cos(GOLDEN_ANGLE * node) * Math.sqrt(node + 1),
    y: Math.sin(GOLDEN_ANGLE * node) * Math.sqrt(node + 1),
  }));
  for (let rate = nNodes ** 2; rate > 0.02; rate *= 0.88) {
    forEachPair(nNodes, (first, second) => {
      const wanted = distances[first][second];
      const offset = {
        x: points[first].x - points[second].x,
        y: points[first].y - points[second].y,
      };
      const length = Math.hypot(offset.x, offset.y) || 1e-6;
      const stepSize = Math.min(rate / wanted ** 2, 1);
      const share = (stepSize * (length - wanted)) / (2 * length);
      for (const axis of AXES) {
        points[first][axis] -= share * offset[axis];
        points[second][axis] += share * offset[axis];
      }
    });
  }
  return points;
}

// Move the points so that they fill the frame. `halfSizes` are those of their labels.
function stretchOver(frame, points, halfSizes) {
  for (const axis of AXES) {
    const low = Math.min(...points.map((point) => point[axis]));
    const high = Math.max(...points.map((point) => point[axis]));
    points.forEach((point, node) => {
      const share = high > low ? (point[axis] - low) / (high - low) : 0.5;
      const margin = halfSizes[node][axis];
      point[axis] = margin + share * (frame[axis] - 2 * margin);
    });
  }
}

// Push labels that overlap apart, along the axis on which that is the shorter way.
function separateWithin(frame, points, halfSizes) {
  function separate(first, second) {
    const overlap = (axis) =>
      halfSizes[first][axis] +
      halfSizes[second][axis] -
      Math.abs(points[first][axis] - points[second][axis]);
    const axis = overlap("x") < overlap("y") ? "x" : "y";
    if (overlap(axis) <= 0) return;
    const direction = points[first][axis] < points[second][axis] ? -1 : 1;
    const push = (direction * overlap(axis)) / 2;
    points[first][axis] += push;
    points[second][axis] -= push;
  }

  function keepInside(point, node) {
    for (const axis of AXES) {
      const margin = halfSizes[node][axis];
      point[axis] = Math.min(Math.max(point[axis], margin), frame[axis] - margin);
    }
  }

  for (let round = 0; round < 300; round++) {
    forEachPair(points.length, separate);
    points.forEach(keepInside);
  }
}

function drawModule(holder, title, members, coloringOf) {
  const width = holder.clientWidth;
  const shown = moduleCore(members, width < NARROW_DRAWING ? 14 : 26);
  const nodeOf = new Map(shown.map((variable, node) => [variable, node]));
  const allEdges = edgesAmong(nodeOf);
  const endsOf = (edge) => [nodeOf.get(sources[edge]), nodeOf.get(targets[edge])];

  const height = Math.min(60 + 30 * shown.length, 380);
  const frame = { x: width, y: height };
  const nodeLabels = shown.map((variable) => fittedLabel(variable, 100));
  const halfSizes = nodeLabels.map((label) => ({ x: label.width / 2 + 11, y: 14 }));
  const points = stressLayout(pathLengths(shown.length, allEdges.map(endsOf)));
  stretchOver(frame, points, halfSizes);
  separateWithin(frame, points, halfSizes);

  const edges = allEdges.slice(0, MOST_MODULE_EDGES);
  const lines = edges.flatMap((edge) => {
    const [from, to] = endsOf(edge);
    return straightEdge(panels[0], edge, points[from], points[to], {
      opacity: 0.75,
      extraWidth: 4,
      diamondAt: 0.5,
    });
  });
  const { colorOf, keys } = coloringOf(shown);
  const nodes = shown.map((variable, node) =>
    nodeLink(variable, pill(points[node], nodeLabels[node], colorOf(variable), 7)),
  );

  const caption = [];
  if (shown.length < members.length) caption.push(`The ${shown.length} variables at its core.`);
  if (edges.length < allEdges.length) {
    caption.push(`The ${edges.length} ${words.first} of their ${allEdges.length} edges.`);
  }
  holder.replaceChildren(
    svg("svg", { width, height, role: "group", "aria-label": title }, lines, nodes),
    legend([...edgeKeys(panels, edges), ...keys], caption),
  );
}
