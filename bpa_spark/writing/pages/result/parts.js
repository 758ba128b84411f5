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

  const headings = ["community", !HIDES_IDS && "central members", "members", "inside"];
  const hasParts = level + 1 < DEEPEST;
  const rowOf = (part) =>
    [
      linkTo(part),
      !HIDES_IDS && joined(part.central.slice(0, 3).map((name) => nameTag(name, 24))),
      number(part.size),
      shareInside(part),
      hasParts && (part.partCount ? number(part.partCount) : "–"),
    ].filter(isShown);
  const list = pagedTable(
    [...headings, hasParts && "parts"].filter(isShown),
    parts,
    rowOf,
    HIDES_IDS ? 1 : 2,
  );
  list.classList.toggle("with-members", !HIDES_IDS);
  const rest = HIDES_IDS ? "" : " The result's tables have all.";
  fill(
    byId("parts"),
    list,
    parts.length < partCount && note(`This page holds the largest ${number(parts.length)}.${rest}`),
    entry !== whole && entry.partCount > 0 &&
      note("The parts of ", nameTag(entry.name), ` are too small to be on this page.${rest}`),
  );
}

function showTiles(whole, chosen) {
  const outer = whole.parts.slice(0, MOST_TILES);
  const total = sum(outer.map((part) => part.size));
  const inner = outer
    .flatMap((part) => part.parts)
    .filter((part) => part.size >= total * SMALLEST_INNER_TILE);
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
  const trace = {
    type: "treemap",
    ids: entries.map((entry) => `${entry.index}`),
    parents: entries.map((entry) => (entry.parent === whole ? "" : `${entry.parent.index}`)),
    labels: entries.map((entry) => plotText(nameText(entry.name, entries.length > 20 ? 12 : 24))),
    values: entries.map((entry) => entry.size),
    hovertext: entries.map((entry) => hoverText(entry, entry.size)),
    hoverinfo: "text",
    text: entries.map((entry) => (entry.parent === whole ? counted(entry.size, "member") : "")),
    textinfo: chosen === GRAPH ? "label" : "label+text",
    insidetextfont: { color: entries.map((entry) => (strengthOf(entry) < 1 ? INK : "white")) },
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
  const channels = [1, 3, 5].map((at) => parseInt(color.slice(at, at + 2), 16));
  return `rgb(${channels.map((value) => Math.round(255 - strength * (255 - value)))})`;
}

function hoverText(community, size) {
  const level = isEntry(community) ? onLevel(community.level) : "";
  const central = (community.central ?? []).slice(0, 3).map((name) => nameText(name, 24));
  const lines = [
    `Community ${nameText(community.name, 30)}`,
    `${counted(size, "member")}${level}`,
    ...(central.length ? ["Central:", ...central] : []),
  ];
  return lines.map(plotText).join("<br>");
}
