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
