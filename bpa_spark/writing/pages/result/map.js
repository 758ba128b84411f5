// The largest communities of a level, and the links between them.

const LINKS_OF_EACH = 3; // With all of them, the map would be grey.
const WIDTHS = [1, 2, 3.5, 6];

// Letters stand for names, which may be long. Numbers would be taken for ids.
const MAPS = DATA.maps.map((map) => {
  const links = [...map.links].sort((one, other) => other[2] - one[2]);
  const nodes = map.nodes.map(([reference, size], at) => {
    return { community: referred(reference), size, letter: String.fromCharCode(65 + at), links: [] };
  });
  for (const link of links) {
    const [one, other, weight] = link;
    nodes[one].links.push({ to: nodes[other], weight, link });
    nodes[other].links.push({ to: nodes[one], weight, link });
  }
  return { nodes, links };
});

// A level with one community has nothing to map.
const FIRST_MAP = MAPS.findIndex((map) => map.nodes.length > 1);
let mapLevel = FIRST_MAP;

/** One that is not split is on deeper maps too, which then stay. */
function showOnMap(entry) {
  if (FIRST_MAP < 0) return;
  const isThere = MAPS[mapLevel].nodes.some((node) => node.community === entry);
  showMap(isThere ? mapLevel : Math.max(FIRST_MAP, entry.level));
}

function showMap(level) {
  mapLevel = level;
  const { nodes, links } = MAPS[level];
  const buttons = byId("map-levels").children;
  [...buttons].forEach((button, at) => button.setAttribute("aria-pressed", at === level));
  const all = DATA.levels[level].communities;
  const which = nodes.length < all ? `The largest ${nodes.length} of` : "The";
  fill(
    byId("map-caption"),
    `${which} ${communities(all)}${onLevel(level)}, lettered by size. `,
    links.length
      ? `Lines are the ${LINKS_OF_EACH} heaviest links of each; a thicker one has more weight.`
      : "No edge links two of them.",
    level > 0 && " Colours are those of level 0.",
  );
  const rowOf = ({ letter, community, size, links: own }) => [
    letter,
    linkTo(community),
    own.slice(0, LINKS_OF_EACH).map(({ to }) => to.letter).join("\u00a0") || "–",
    number(size),
  ];
  const headings = ["", `community${onLevel(level)}`, "links", "members"];
  fill(byId("map-list"), pagedTable(headings, nodes, rowOf, 2, 12, nodes));
  const onClick = ({ points }) => {
    const { community } = nodes[points[0].pointNumber];
    if (isEntry(community)) visit(community);
  };
  chart(byId("map"), () => mapOf(nodes, links), { plotly_click: onClick });
}

function mapOf(nodes, links) {
  const { clientWidth: width, clientHeight: height } = byId("map");
  const largest = Math.min(34, 0.27 * Math.sqrt((width * height) / nodes.length));
  const radii = nodes.map(({ size }) => Math.max(9, largest * Math.sqrt(size / nodes[0].size)));
  const heaviestOf = (node) => node.links.slice(0, LINKS_OF_EACH).map(({ link }) => link);
  const drawn = [...new Set(nodes.flatMap(heaviestOf))];
  const spots = place(radii, drawn, width, height);
  const widthOf = (weight) => WIDTHS[Math.ceil((WIDTHS.length * weight) / links[0][2]) - 1];
  const lines = WIDTHS.map((thickness) => {
    const some = drawn.filter(([, , weight]) => widthOf(weight) === thickness);
    const along = (side) => some.flatMap(([a, b]) => [spots[a][side], spots[b][side], null]);
    const line = { width: thickness, color: `rgba(115, 126, 138, ${0.22 + 0.06 * thickness})` };
    return { x: along("x"), y: along("y"), mode: "lines", line, hoverinfo: "skip" };
  });
  const isChosen = nodes.map(({ community }) => community === selected);
  const circles = {
    x: spots.map((spot) => spot.x),
    y: spots.map((spot) => spot.y),
    mode: "markers+text",
    text: nodes.map(({ letter }) => letter),
    textfont: { color: "white", size: 11 },
    hovertext: nodes.map(({ community, size }) => hoverText(community, size)),
    hoverinfo: "text",
    marker: {
      size: radii.map((radius) => 2 * radius),
      color: nodes.map(({ community }) => community.color ?? GREY),
      opacity: 1,
      line: {
        width: isChosen.map((is) => (is ? 4 : 1.5)),
        color: isChosen.map((is) => themed(is ? "ink" : "paper")),
      },
    },
  };
  const [xaxis, yaxis] = [width, height].map((end) => axis("", { visible: false, range: [0, end] }));
  const margin = { l: 0, r: 0, t: 0, b: 0 };
  return { traces: [...lines, circles], layout: { xaxis, yaxis, margin, showlegend: false } };
}

function startMap() {
  const buttonOf = (_, level) =>
    element("button", { type: "button", hidden: level < FIRST_MAP, onclick: () => showMap(level) }, `Level ${level}`);
  byId("map-title").closest("section").hidden = FIRST_MAP < 0;
  fill(byId("map-levels"), DEEPEST > 0 && MAPS.map(buttonOf));
}
