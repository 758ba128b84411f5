// The parts of the chosen community, as tiles and as a list. Of one that has none, its siblings.

const MOST_TILES = 40;
const SMALLEST_INNER_TILE = 1 / 400; // of the picture

function showParts(entry) {
  const whole = entry.parts.length ? entry : entry.parent;
  const { parts, partCount, level } = whole;
  const title =
    whole === GRAPH
      ? `${communities(partCount)}${onLevel(0)}`
      : [`${counted(partCount, "part")} of community `, nameTag(whole.name), onLevel(level + 1)];
  fill(byId("parts-title"), title);
  showTiles(whole, entry);
  const order = chosenOrder();
  const listed = order ? rankedBy(order) : parts;
  const count = order ? DATA.levels[DEEPEST].communities : partCount;
  const rest = HIDES_IDS ? "" : " The result's tables have all.";
  const others = COLUMNS.some((column) => !column.isText) ? ", and those with the highest means" : "";
  fill(
    byId("parts"),
    order && DEEPEST > 0 && note("These are the deepest communities of the whole graph."),
    partsTable(listed, order, !order && level + 1 < DEEPEST, order ?? whole),
    listed.length < count && note(`This page holds the largest${others}: ${number(listed.length)}.${rest}`),
    entry !== whole && entry.partCount > 0 &&
      note("The parts of ", nameTag(entry.name), ` are too small to be on this page.${rest}`),
  );
}

/** The column that it is sorted by comes first. On a phone, the members go below the name. */
function partsTable(entries, order, hasParts, key) {
  const columns = [...new Set([order?.column, ...COLUMNS])].filter(isShown);
  const centralOf = (part) => joined(part.central.slice(0, 3).map((name) => nameTag(name, 24)));
  const headings = ["community", !HIDES_IDS && "central members", "members", ...columns.map(columnText)];
  const rowOf = (part) => [
    [linkTo(part), element("div", { class: "on-phone note" }, centralOf(part))],
    !HIDES_IDS && centralOf(part),
    number(part.size),
    ...columns.map((column) => describedTag(part, column, 1, 20)),
    shareInside(part),
    hasParts && (part.partCount ? number(part.partCount) : "–"),
  ].filter(isShown);
  const all = [...headings, "inside", hasParts && "parts"].filter(isShown);
  const list = pagedTable(all, entries, rowOf, HIDES_IDS ? 1 : 2, 10, key);
  list.classList.toggle("with-members", !HIDES_IDS);
  return list;
}

function showTiles(whole, chosen) {
  const outer = whole.parts.slice(0, MOST_TILES);
  const total = sum(outer.map((part) => part.size));
  const inner = outer
    .flatMap((part) => part.parts)
    .filter((part) => part.size >= total * SMALLEST_INNER_TILE);
  byId("tiles").parentElement.hidden = whole.partCount === 1 && inner.length === 0;
  const share = `${percent(total / whole.size)} of the ${whole === GRAPH ? "vertices" : "members"}`;
  fill(
    byId("tiles-caption"),
    outer.length < whole.partCount && `The largest ${outer.length}, with ${share}. `,
    "A tile's area is its size.",
    inner.length > 0 && ` Within them are their larger parts on level ${whole.level + 2}.`,
  );
  const onClick = ({ points }) => {
    const entry = ENTRIES[points[0].id];
    if (entry) visit(entry);
    return false; // Plotly would zoom by itself.
  };
  const build = () => tiles([...outer, ...inner], whole, chosen);
  chart(byId("tiles"), build, { plotly_treemapclick: onClick });
}

function tiles(entries, whole, chosen) {
  function strengthOf(entry) {
    if (entry.parent !== whole) return chosen === GRAPH ? 0.35 : 0.18;
    return chosen === GRAPH || entry === chosen ? 1 : 0.45;
  }
  // Plotly hides a label that is too long for its tile, and tiles are about square.
  const { clientWidth, clientHeight } = byId("tiles");
  const total = sum(entries.filter((entry) => entry.parent === whole).map((entry) => entry.size));
  const roomIn = ({ size }) => Math.sqrt((clientWidth * clientHeight * size) / total) / 11;
  const column = chosenOrder()?.column ?? COLUMNS[0];
  const linesOf = (entry) => [
    entry.parent === whole && chosen !== GRAPH && counted(entry.size, "member"),
    column && roomIn(entry) > 0.6 * describedText(entry, column).length && describedText(entry, column),
  ];
  const trace = {
    type: "treemap",
    ids: entries.map((entry) => `${entry.index}`),
    parents: entries.map((entry) => (entry.parent === whole ? "" : `${entry.parent.index}`)),
    labels: entries.map((entry) => plotText(nameText(entry.name, Math.max(4, Math.min(24, Math.floor(roomIn(entry))))))),
    values: entries.map((entry) => entry.size),
    hovertext: entries.map((entry) => hoverText(entry, entry.size)),
    hoverinfo: "text",
    text: entries.map((entry) => linesOf(entry).filter(Boolean).map(plotText).join("<br>")),
    textinfo: "label+text",
    insidetextfont: { color: entries.map((entry) => (strengthOf(entry) < 1 ? themed("ink") : "white")) },
    branchvalues: "total",
    marker: {
      colors: entries.map((entry) => tinted(entry.color, strengthOf(entry))),
      line: { width: 0 },
      pad: { t: 24, l: 3, r: 3, b: 3 },
    },
    tiling: { pad: 2 },
    pathbar: { visible: false },
  };
  const margin = { l: 0, r: 0, t: 0, b: 0 };
  return { traces: [trace], layout: { margin, uniformtext: { minsize: 11, mode: "hide" } } };
}

function tinted(color, strength) {
  const channels = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const paper = channels(themed("paper"));
  return `rgb(${channels(color).map((value, at) => Math.round(paper[at] + strength * (value - paper[at])))})`;
}

function hoverText(community, size) {
  const level = isEntry(community) ? onLevel(community.level) : "";
  const central = (community.central ?? []).slice(0, 3).map((name) => nameText(name, 24));
  const lines = [
    `Community ${nameText(community.name, 30)}`,
    `${counted(size, "member")}${level}`,
    ...(isEntry(community) ? COLUMNS.map((column) => describedText(community, column)) : []),
    ...(central.length ? ["Central:", ...central] : []),
  ];
  return lines.map(plotText).join("<br>");
}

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

// Find an id, a name or a described value among those that the page holds.

const MOST_FOUND = 8;

/** Return each id with the deepest community known to hold it, each community, and each value. */
function searchIndex() {
  const holders = new Map();
  for (const entry of ENTRIES) entry.members.forEach((name) => holders.set(name, entry));
  for (const [name, index] of DATA.directory ?? []) holders.set(name, ENTRIES[index]);
  const valuesOf = (entry, column) =>
    entry.described[column.at].map(([name, share]) => ({ name, entry, column, share }));
  const values = COLUMNS.filter((column) => column.isText)
    .flatMap((column) => ENTRIES.flatMap((entry) => valuesOf(entry, column)))
    .sort((one, other) => other.share - one.share);
  return [
    ...[...holders].map(([name, entry]) => ({ name, entry, isMember: true })),
    ...ENTRIES.map((entry) => ({ name: entry.name, entry })),
    ...values,
  ].map((each) => ({ ...each, folded: foldedTexts(each.name) }));
}

const foldedTexts = (name) => [DATA.names[name], DATA.labels[name]].filter(isShown).map((t) => t.toLowerCase());
const isExactly = ({ name }, text) => DATA.names[name] === text && !CUT_SHORT.has(name);
const folded = (text) => text.trim().toLowerCase() || text;
const isSought = (each, text) => isExactly(each, text) || each.folded.includes(folded(text));

/** Return the matches, the closest first. */
function matchesOf(index, text) {
  const wanted = folded(text), ranked = [[], [], [], []];
  for (const each of index) {
    const isStart = CUT_SHORT.has(each.name) && wanted.startsWith(each.folded[0]);
    if (isExactly(each, text)) ranked[0].push(each);
    else if (each.folded.includes(wanted)) ranked[1].push(each);
    else if (each.folded.some((whole) => whole.startsWith(wanted))) ranked[2].push(each);
    else if (isStart || each.folded.some((whole) => whole.includes(wanted))) ranked[3].push(each);
  }
  return ranked.flat();
}

function foundItem({ name, entry, isMember, column, share }) {
  const community = opener(entry, "community ", nameTag(entry.name));
  const about = `${onLevel(entry.level)}, of ${counted(entry.size, "member")}`;
  const value = column && [`${columnText(column)} is `, nameTag(name, 80), ` for ${percent(share)} of `];
  return element("li", {}, isMember && [memberTag(name), " is in "], value, community, about);
}

function showFound(matches, text) {
  const isAnswered = matches.some(
    (each) => each.isMember && isExactly(each, text) && each.entry.partCount === 0,
  );
  const holdsAll = DATA.directory !== null && CUT_SHORT.size === 0;
  const count = matches.length ? counted(matches.length, "match", "matches") : "No match";
  fill(
    byId("found-count"),
    `${count} ${holdsAll ? "in the whole graph" : "on this page"}.`,
  );
  fill(
    byId("found-list"),
    paged(matches, (some) => element("ul", {}, some.map(foundItem)), "li", MOST_FOUND),
    !isAnswered && !holdsAll && [
      note("The page holds only some of the ids. This finds any vertex, in PySpark:"),
      vertexQuery(text),
    ],
  );
}

function startSearch() {
  const box = byId("search");
  let index, matches = [];
  function search() {
    index ??= searchIndex();
    matches = box.value ? matchesOf(index, box.value) : [];
    byId("found").hidden = !box.value;
    showFound(matches, box.value);
  }
  box.addEventListener("input", search);
  box.addEventListener("keydown", ({ key, isComposing }) => {
    // A part of an id is another id, so only a whole one opens its community.
    const isWholeText = matches.length > 0 && isSought(matches[0], box.value);
    if (key === "Enter" && !isComposing && isWholeText) visit(matches[0].entry);
    if (key === "Escape") {
      box.value = "";
      search();
    }
  });
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target.matches("input") || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    box.focus();
    box.select();
  });
}
