// Where a map's circles go. Linked ones attract, all repel, and nothing is left to chance.

const STEPS = 250;
const GAP = 5; // between two circles, in pixels

/** Return { x, y } for each radius, within the box. `links` are [one, other, weight]. */
function place(radii, links, width, height) {
  const turn = Math.PI * (3 - Math.sqrt(5));
  const spots = radii.map((_, at) => {
    const distance = Math.sqrt(at + 0.5);
    return { x: distance * Math.cos(at * turn), y: distance * Math.sin(at * turn) };
  });
  const heaviest = Math.max(...links.map(([, , weight]) => weight));
  for (let step = 0; step < STEPS; step++) {
    relax(spots, links, heaviest, 0.3 * (1 - step / STEPS));
  }
  const margin = Math.max(...radii) + GAP;
  stretch(spots, "x", margin, width - margin);
  stretch(spots, "y", margin, height - margin);
  for (let step = 0; step < 60; step++) separate(spots, radii, width, height);
  return spots;
}

function eachPair(spots, act) {
  spots.forEach((_, one) => {
    for (let other = 0; other < one; other++) act(one, other);
  });
}

/** Move two of `moved` apart along the line between their `spots`, by `amountAt` their distance. */
function push(spots, moved, one, other, amountAt) {
  const [x, y] = [spots[one].x - spots[other].x || 1e-6, spots[one].y - spots[other].y];
  const distance = Math.hypot(x, y);
  const scale = amountAt(distance) / distance;
  for (const [at, sign] of [[one, scale], [other, -scale]]) {
    moved[at].x += sign * x;
    moved[at].y += sign * y;
  }
}

function relax(spots, links, heaviest, longestMove) {
  // The pull to the middle keeps those without links near the others.
  const forces = spots.map(({ x, y }) => ({ x: -x, y: -y }));
  eachPair(spots, (one, other) => push(spots, forces, one, other, (distance) => 1 / distance));
  for (const [one, other, weight] of links) {
    push(spots, forces, one, other, (distance) => (-0.6 * distance ** 2 * weight) / heaviest);
  }
  forces.forEach(({ x, y }, at) => {
    const scale = Math.min(0.2, longestMove / Math.hypot(x, y));
    spots[at].x += scale * x;
    spots[at].y += scale * y;
  });
}

function stretch(spots, side, low, high) {
  const values = spots.map((spot) => spot[side]);
  const [least, span] = [Math.min(...values), Math.max(...values) - Math.min(...values)];
  for (const spot of spots) {
    spot[side] = low + (high - low) * (span > 0.1 ? (spot[side] - least) / span : 0.5);
  }
}

function separate(spots, radii, width, height) {
  eachPair(spots, (one, other) => {
    const wanted = radii[one] + radii[other] + GAP;
    push(spots, spots, one, other, (distance) => Math.max(0, wanted - distance) / 2);
  });
  spots.forEach((spot, at) => {
    const margin = radii[at] + GAP;
    spot.x = Math.min(Math.max(spot.x, margin), width - margin);
    spot.y = Math.min(Math.max(spot.y, margin), height - margin);
  });
}

// A community itself: its members and their edges, as a picture and as a file for Gephi.

const [WIDTH, HEIGHT] = [320, 260];
const MOST_LABELS = 12;

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return fill(made, children);
}

const isWhole = (entry) => entry.drawn === entry.size && entry.hasAllEdges;

function drawnInWords(entry) {
  const { drawn, size, edges, hasAllEdges } = entry;
  const who = drawn === size ? `All ${counted(size, "member")}` : `The ${drawn} most central of ${number(size)}`;
  return `${who}, and ${hasAllEdges ? "the" : "some of the heaviest"} edges among them (${number(edges.length)}).`;
}

function drawingOf(entry) {
  const { drawn, edges, members } = entry;
  const radii = Array.from({ length: drawn }, (_, at) => (at < 5 ? 7 : 5));
  const spots = place(radii, edges, WIDTH, HEIGHT - 14);
  const heaviest = Math.max(...edges.map(([, , weight]) => weight));
  const lines = edges.map(([a, b, weight]) => {
    const ends = { x1: spots[a].x, y1: spots[a].y, x2: spots[b].x, y2: spots[b].y };
    return shape("line", { ...ends, "stroke-width": 0.5 + (1.5 * weight) / heaviest });
  });
  const circles = spots.map(({ x, y }, at) =>
    shape("circle", { cx: x, cy: y, r: radii[at] }, !HIDES_IDS && shape("title", {}, fullName(members[at]))),
  );
  const labels = members.slice(0, drawn > MOST_LABELS ? 5 : drawn).map((name, at) => {
    const { x, y } = spots[at];
    const anchor = x < 50 ? "start" : x > WIDTH - 50 ? "end" : "middle";
    return shape("text", { x, y: y + 18, "text-anchor": anchor }, nameText(name, 14));
  });
  const about = { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": drawnInWords(entry) };
  return [shape("svg", { id: "drawing", ...about }, lines, circles, labels), note(drawnInWords(entry))];
}

function graphmlOf({ members, edges }) {
  const escaped = (text) =>
    text
      .replace(/[\0-\x08\v\f\x0e-\x1f\ufffe\uffff]/g, (sign) => `\\u${hex(sign, 4)}`)
      .replace(/[&<>"\t\n\r]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  const ids = members.map((name, at) => escaped(DATA.names[name]) + (CUT_SHORT.has(name) ? `…${at}` : ""));
  const node = (name, at) =>
    `<node id="${ids[at]}"><data key="label">${escaped(DATA.labels[name] ?? DATA.names[name])}</data></node>`;
  const edge = ([one, other, weight]) =>
    `<edge source="${ids[other]}" target="${ids[one]}"><data key="weight">${weight}</data></edge>`;
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
    '<key id="label" for="node" attr.name="label" attr.type="string"/>',
    '<key id="weight" for="edge" attr.name="weight" attr.type="double"/>',
    '<graph edgedefault="undirected">',
    ...members.map(node),
    ...edges.map(edge),
    "</graph></graphml>\n",
  ].join("\n");
}

const inShell = (text) => `'${text.replaceAll("'", "'\\''")}'`;

function exportOf(entry) {
  function save() {
    const href = URL.createObjectURL(new Blob([graphmlOf(entry)], { type: "application/xml" }));
    const name = DATA.names[entry.name].replace(/[^\w-]/g, "_").slice(0, 40);
    element("a", { href, download: `community-${name}${isWhole(entry) ? "" : "-part"}.graphml` }).click();
  }
  const result = DATA.tables.folder.replace(/\\(.)/g, "$1"); // It is no pattern here.
  const command =
    `bpa-spark export EDGES --result ${inShell(result)} --community=${inShell(DATA.names[entry.name])} ` +
    `--level ${entry.level} --output community.graphml`;
  return [
    element("button", { type: "button", onclick: save }, `Save ${isWhole(entry) ? "" : "this part "}as GraphML`),
    !isWhole(entry) && !CUT_SHORT.has(entry.name) &&
      element("details", {}, element("summary", {}, "Export all of it"), copyable(command)),
  ];
}
