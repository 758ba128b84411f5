// The commands' buttons, and the three charts by resolution.

for (const code of document.querySelectorAll("pre.command")) {
  code.replaceWith(copyable(code.textContent));
}

const STEPS = DATA.steps, RESOLUTIONS = STEPS.map((step) => step.resolution);

const stableShade = (x0, x1) => ({
  type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1,
  fillcolor: "rgba(60, 141, 90, 0.12)", line: { width: 0 }, layer: "below",
});

function curve(name, y, color, more = {}) {
  const hovertemplate = `${name}: %{y:,.4~r}<extra></extra>`;
  return { name, x: RESOLUTIONS, y, mode: "lines+markers", line: { color }, hovertemplate, ...more };
}

/** Counts that differ little read best on a plain axis from zero. */
function countAxis(title, values) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  if (most > 30 * Math.max(least, 1)) return axis(title, { type: "log", dtick: 1, tickformat: "," });
  return axis(title, { rangemode: "tozero", tickformat: ",d", dtick: most < 6 ? 1 : undefined });
}

const LABEL_WIDTH = 10 + 7.5 * Math.max(...RESOLUTIONS.map((each) => number(each).length)); // pixels

/** Return the resolutions whose labels have room on a logarithmic axis of this width. */
function spacedTicks(width) {
  const factor = (RESOLUTIONS.at(-1) / RESOLUTIONS[0]) ** (LABEL_WIDTH / width), ticks = [];
  for (const each of RESOLUTIONS) if (!(each < factor * ticks.at(-1))) ticks.push(each);
  return ticks;
}

function byResolution(traces, yaxis, shapes = []) {
  const bands = DATA.ranges.map(({ least, most }) => stableShade(least, most));
  const tickvals = spacedTicks(byId("counts").clientWidth - 100);
  const xaxis = axis("resolution", { type: "log", tickvals, ticktext: tickvals.map(number) });
  const margin = { l: 8, r: 8, t: 28, b: 8 };
  return { traces, layout: { xaxis, yaxis, margin, shapes: [...bands, ...shapes] } };
}

chart(byId("counts"), () => {
  const x = STEPS.flatMap((step) => step.runs.map(() => step.resolution));
  const y = STEPS.flatMap((step) => step.runs.map((run) => run.communities));
  const rings = { x, mode: "markers", marker: { symbol: "circle-open", size: 9 }, showlegend: false };
  const typical = STEPS.map((step) => step.communities);
  return byResolution(
    [curve("one seed", y, GREY, rings), curve("communities", typical, COLORS[0], { showlegend: false })],
    countAxis("communities", y),
  );
});

chart(byId("sizes"), () => {
  const sizes = (name) => STEPS.map((step) => step.sizes[name]);
  const edge = { mode: "lines", line: { width: 0 }, showlegend: false };
  const band = { ...edge, fill: "tonexty", fillcolor: "rgba(42, 111, 176, 0.18)" };
  return byResolution(
    [
      curve("lower quartile", sizes("lower"), COLORS[0], edge),
      curve("upper quartile", sizes("upper"), COLORS[0], band),
      curve("median vertex", sizes("median"), COLORS[0]),
      curve("largest", sizes("largest"), COLORS[1]),
    ],
    countAxis("vertices", [...sizes("lower"), ...sizes("largest")]),
  );
});

chart(byId("agreement"), () => {
  const seeds = STEPS.map((step) => step.agreement), next = DATA.flows.map((flow) => flow.agreement);
  const between = next.map((_, at) => Math.sqrt(RESOLUTIONS[at] * RESOLUTIONS[at + 1]));
  const bar = {
    type: "line", xref: "paper", x0: 0, x1: 1, y0: DATA.same, y1: DATA.same,
    line: { color: GREY, width: 1, dash: "dot" },
  };
  return byResolution(
    [curve("seeds", seeds, COLORS[0]), curve("neighbouring resolutions", next, COLORS[1], { x: between })],
    axis("adjusted Rand index", { range: [Math.min(0, ...seeds, ...next) - 0.03, 1.05] }),
    [bar],
  );
});

// An alluvial diagram. Plotly's sankey would choose the columns and the order for itself.

const HALF_WIDTH = 0.06; // of a block, in columns
const GAPS = 0.2; // between a column's blocks together, as a share of the tallest column
const THINNEST = 0.001; // band, likewise
const SMALLER = "#9aa5b0";

/** What flows among the smaller communities is left out: in a large graph it would hide the rest. */
const SHARED = DATA.flows.map(({ shared }) =>
  shared.map((row, from) => (from < shared.length - 1 ? row : [...row.slice(0, -1), 0])),
);

/** Return each column's blocks by rank, the smaller ones' last. Each lies near its sources. */
function blocks() {
  const columns = [];
  let fresh = 0;
  STEPS.forEach((step, at) => {
    const arriving = (rank) => (at ? SHARED[at - 1].map((row) => row[rank]) : []);
    const last = step.largest.length;
    const rest = Math.max(sum(arriving(last)), sum(SHARED[at]?.[last] ?? []));
    const column = [...step.largest, rest].map((size, rank) => {
      if (rank === last) return { size, color: SMALLER, key: Infinity, isRest: true };
      const sources = arriving(rank), main = columns[at - 1]?.[sources.indexOf(Math.max(...sources))];
      // Further parts of a community get colours of their own for as long as those last.
      const inherits = main && !main.isRest && (!main.hasHeir || fresh >= COLORS.length);
      const color = inherits ? main.color : COLORS[fresh++ % COLORS.length];
      if (!main) return { size, color, key: rank };
      main.hasHeir = true;
      const mean = sum(sources.map((count, from) => count * columns[at - 1][from].place)) / size;
      return { size, color, key: main.place + mean / 100 };
    });
    [...column].sort((one, other) => one.key - other.key).forEach((block, place) => (block.place = place));
    columns.push(column);
  });
  return columns;
}

const inPlace = (column) =>
  column.map((block, rank) => [block, rank]).sort(([one], [other]) => one.place - other.place);

function stack(column, tallest) {
  const shown = inPlace(column).filter(([block]) => block.size);
  const gap = (GAPS * tallest) / Math.max(shown.length - 1, 8);
  let top = -(sum(column.map((block) => block.size)) + gap * (shown.length - 1)) / 2;
  for (const [block] of shown) {
    block.top = block.nextIn = block.nextOut = top;
    top += block.size + gap;
  }
}

/** Return one trace for each colour, since a trace for each band would be slow. */
function bands(columns, tallest) {
  const traces = new Map(), shares = Array.from({ length: 17 }, (_, index) => index / 16);
  SHARED.forEach((shared, at) => {
    for (const [source, from] of inPlace(columns[at])) {
      for (const [target, to] of inPlace(columns[at + 1])) {
        const count = shared[from][to], [left, right] = [source.nextOut, target.nextIn];
        source.nextOut += count;
        target.nextIn += count;
        if (count <= THINNEST * tallest) continue;
        if (!traces.has(source.color)) traces.set(source.color, { x: [], y: [], fillcolor: `${source.color}55` });
        const x = shares.map((t) => at + HALF_WIDTH + t * (1 - 2 * HALF_WIDTH));
        const y = shares.map((t) => left + (right - left) * t * t * (3 - 2 * t));
        traces.get(source.color).x.push(...x, ...[...x].reverse(), null);
        traces.get(source.color).y.push(...y, ...y.map((each) => each + count).reverse(), null);
      }
    }
  });
  return [...traces.values()].map((each) => ({ ...each, mode: "none", fill: "toself", hoverinfo: "skip" }));
}

function bars(columns) {
  const all = columns.flatMap((column, at) => column.filter((b) => b.size).map((b) => ({ ...b, at })));
  const told = ({ size, isRest }) =>
    counted(size, "vertex", "vertices") + (isRest ? " of smaller communities" : "");
  return {
    type: "bar", width: 2 * HALF_WIDTH, hoverinfo: "text", hovertext: all.map(told),
    x: all.map((b) => b.at), y: all.map((b) => b.size), base: all.map((b) => b.top),
    marker: { color: all.map((b) => b.color), line: { width: 0 } },
  };
}

byId("flow").style.minWidth = `${Math.max(38, LABEL_WIDTH) * STEPS.length}px`;
chart(byId("flow"), () => {
  const columns = blocks();
  const tallest = Math.max(...columns.map((column) => sum(column.map((block) => block.size))));
  columns.forEach((column) => stack(column, tallest));
  const shapes = DATA.ranges.map(({ least, most }) =>
    stableShade(RESOLUTIONS.indexOf(least) - 0.15, RESOLUTIONS.indexOf(most) + 0.15),
  );
  const xaxis = axis("resolution", {
    tickvals: STEPS.map((_, at) => at), ticktext: RESOLUTIONS.map(number), showgrid: false,
    range: [-0.2, STEPS.length - 0.8],
  });
  const yaxis = axis("", { visible: false, autorange: "reversed" });
  const traces = [...bands(columns, tallest), bars(columns)];
  return { traces, layout: { xaxis, yaxis, shapes, showlegend: false } };
});
