// Draw with plotly, once it has loaded and the chart is in sight.

const COLORS = [
  "#2a6fb0", "#d9730d", "#3c8d5a", "#7a5aa6", "#c2474b",
  "#1d8a99", "#a07c1c", "#b8558f", "#6b7f2a", "#8a6552",
];
const GREY = "#737e8a";
/** A colour of base.css, which follows the reader's choice of light or dark. */
const themed = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

/** Plotly reads tags and entities in every label, and %{...} in some. This makes one literal. */
const plotText = (text) => text.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);

/** An axis that does not zoom, so that a finger on the chart still scrolls the page. */
function axis(title, more = {}) {
  const style = { gridcolor: themed("line"), zeroline: false, automargin: true, fixedrange: true };
  return { title: { text: title, standoff: 8 }, ...style, ...more };
}

const undrawn = new Map(), everDrawn = new Map();
const inSight = new IntersectionObserver(
  (changes) => changes.forEach((each) => each.isIntersecting && drawNow(each.target)),
  { rootMargin: "200px" },
);
const pageIsRead = new Promise((resolve) => addEventListener("DOMContentLoaded", resolve));
addEventListener("beforeprint", () => [...undrawn.keys()].forEach(drawNow));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () =>
  everDrawn.forEach(({ build, events }, holder) => chart(holder, build, events)),
);

/**
 * Draw or redraw in `holder`, an element of the class "chart". `build` returns { traces, layout },
 * and `events` are plotly's, as in { plotly_click: open }. The holder is aria-busy until then.
 */
function chart(holder, build, events = {}) {
  if (document.body.classList.contains("without-charts")) return;
  holder.setAttribute("aria-busy", "true");
  for (const charts of [undrawn, everDrawn]) charts.set(holder, { build, events });
  pageIsRead.then(() => inSight.observe(holder));
}

async function drawNow(holder) {
  inSight.unobserve(holder);
  if (!undrawn.has(holder)) return;
  const { build, events } = undrawn.get(holder);
  undrawn.delete(holder);
  const { traces, layout } = build();
  const common = {
    font: { family: "system-ui, sans-serif", size: 12, color: themed("ink") },
    paper_bgcolor: themed("paper"),
    plot_bgcolor: themed("paper"),
    margin: { l: 8, r: 8, t: 8, b: 8 },
    colorway: COLORS,
    dragmode: false,
    hovermode: "closest",
    hoverlabel: { bgcolor: themed("paper"), bordercolor: GREY, font: { color: themed("ink") }, align: "left" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  };
  const config = { displayModeBar: false, responsive: true };
  await Plotly.react(holder, traces, { ...common, ...layout }, config);
  for (const [name, listener] of Object.entries(events)) {
    holder.removeAllListeners(name);
    holder.on(name, listener);
  }
  if (!undrawn.has(holder)) holder.removeAttribute("aria-busy");
}
