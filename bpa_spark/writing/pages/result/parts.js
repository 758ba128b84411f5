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
