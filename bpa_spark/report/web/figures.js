// The charts of all communities, and those of the solver.

const sizeRange = ({ from, to }) => (from === to ? number(from) : `${number(from)}–${number(to)}`);

/** An axis for counts that differ by orders of magnitude. */
function logAxis(title, most) {
  const steps = most > 300 ? [1] : [1, 2, 5];
  const tickvals = [...Array(13).keys()].flatMap((power) => steps.map((step) => step * 10 ** power));
  const range = [-0.15, Math.log10(Math.max(most, 4)) + 0.15];
  return axis(title, { type: "log", tickvals, ticktext: tickvals.map(number), range });
}

function doublings() {
  const last = Math.floor(Math.log2(DATA.sizes.at(-1).from));
  return Array.from({ length: last + 1 }, (_, power) => {
    const [from, to] = [2 ** power, 2 ** (power + 1) - 1];
    const bins = DATA.sizes.filter((bin) => from <= bin.from && bin.from <= to);
    return { from, to, count: sum(bins.map((bin) => bin.communities)) };
  });
}

function histogram() {
  const bars = doublings();
  const y = bars.map((bar) => bar.count);
  const hovertemplate = "%{y:,} of size %{x}<extra></extra>";
  return {
    traces: [{ type: "bar", x: bars.map(sizeRange), y, hovertemplate }],
    layout: {
      xaxis: axis("members", { type: "category" }),
      yaxis: logAxis("communities", Math.max(...y)),
      bargap: 0.08,
    },
  };
}

function profile() {
  const y = DATA.sizes.map((bin) => bin.least_conductance);
  const trace = {
    x: DATA.sizes.map(({ from, to }) => Math.sqrt(from * to)),
    y,
    text: DATA.sizes.map(sizeRange),
    mode: "lines+markers",
    cliponaxis: false,
    hovertemplate: "%{y:.3f} at size %{text}<extra></extra>",
  };
  const xaxis = logAxis("members", DATA.sizes.at(-1).to);
  const yaxis = axis("least conductance", { range: [0, Math.max(0.1, 1.1 * Math.max(...y))] });
  return { traces: [trace], layout: { xaxis, yaxis } };
}

function rise() {
  const { cycles, measure } = DATA.solver;
  // A gap before each cycle, which starts again from the whole graph.
  const points = cycles.flatMap(([cycle, depth, value], at) => [
    ...(depth === 0 ? [{ x: null, y: null, text: "" }] : []),
    { x: at + 1, y: value, text: `cycle ${cycle}, after ${counted(depth, "contraction")}` },
  ]);
  const [x, y, text] = ["x", "y", "text"].map((key) => points.map((point) => point[key]));
  const hovertemplate = "%{y:.4f}<br>%{text}<extra></extra>";
  return {
    traces: [{ x, y, text, mode: "lines+markers", hovertemplate }],
    layout: { xaxis: stepAxis("graph", cycles.length), yaxis: axis(measure) },
  };
}

const stepAxis = (title, last) => axis(title, last < 8 ? { dtick: 1 } : {});

function iterations() {
  const points = DATA.solver.iterations;
  // One is added, since a logarithmic axis has no place for the last iteration's 0.
  const traces = [...new Set(points.map(([, phase]) => phase))].map((name) => ({
    name: `${name} phase`,
    x: points.map(([step]) => step),
    y: points.map(([, phase, changed]) => (phase === name ? changed + 1 : null)),
    text: points.map(([, , changed]) => number(changed)),
    mode: "lines+markers",
    marker: { size: 5 },
    hovertemplate: "%{text} in iteration %{x}<extra></extra>",
  }));
  const yaxis = logAxis("vertices that changed", 1 + Math.max(...points.map((point) => point[2])));
  yaxis.ticktext.unshift("0");
  yaxis.tickvals = [0, ...yaxis.tickvals].map((value) => value + 1);
  const xaxis = stepAxis("iteration", points.length);
  return { traces, layout: { xaxis, yaxis, showlegend: true } };
}

function showFigures() {
  for (const [id, build] of Object.entries({ histogram, profile, rise, iterations })) {
    if (byId(id)) chart(byId(id), build);
  }
  const rowOf = (bin) => [sizeRange(bin), number(bin.communities), bin.least_conductance.toFixed(3)];
  if (byId("sizes")) fill(byId("sizes"), table(["members", "communities", "least conductance"], DATA.sizes.map(rowOf)));
}

// Which community is chosen. The address names it, so that Back and bookmarks work.

let selected = null;

function select(entry) {
  selected = entry;
  showCard(entry);
  showParts(entry);
  showOnMap(entry);
}

// What had the focus at each step of the history, so that Back returns it.
const focused = [];
let step = 0;

/** A name outlasts a new result, and a place in the list does not. Without ids, figures serve. */
function addressOf(entry) {
  if (entry === GRAPH) return "";
  const name = HIDES_IDS ? [entry.index, entry.size, entry.inside, entry.cut].join("-") : DATA.names[entry.name];
  return `#${entry.level}/${encodeURIComponent(name).replaceAll("'", "%27")}`;
}

/** A community that has moved to another level keeps its name. */
function addressed() {
  const { hash } = location, nameIn = (address) => address.replace(/^#\d+\//, "");
  if (!hash) return DATA.levels[DEEPEST].communities === 1 ? ENTRIES[0] : GRAPH;
  const named = ENTRIES.filter((entry) => nameIn(addressOf(entry)) === nameIn(hash));
  return named.find((entry) => addressOf(entry) === hash) ?? named.at(-1);
}

function visit(entry) {
  const button = document.activeElement;
  focused[step] = { button, list: button.closest("#parts, #map-list, #card, #path") };
  try {
    if (entry !== selected) history.pushState(++step, "", addressOf(entry) || "#");
  } catch {
    // A notebook's frame has no address of its own.
  }
  select(entry);
  byId("card-title").focus({ preventScroll: true });
  byId("card-title").scrollIntoView({ block: "nearest" });
}

/** The lists are built anew, so the button may have a successor. */
function restoreFocus({ button, list } = {}) {
  const buttons = [...(list?.querySelectorAll("button.link") ?? [])];
  const same = button?.isConnected ? button : buttons.find((each) => each.entry === button.entry);
  (same ?? byId("card-title")).focus();
}

if (DATA.vertices > 0) {
  startMap();
  startOrders();
  if (!HIDES_IDS) startSearch();
  select(addressed() ?? GRAPH);
  showFigures();
  addEventListener("popstate", ({ state }) => {
    step = state ?? 0;
    select(addressed() ?? GRAPH);
    restoreFocus(focused[step]);
  });
}
if (DATA.changes) startChanges();
