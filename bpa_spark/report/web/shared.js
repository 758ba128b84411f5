// Build elements. Strings only ever become text nodes, so no id is read as HTML.

const DATA = JSON.parse(document.getElementById("data").textContent);

const byId = (id) => document.getElementById(id);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const isShown = (child) => child !== null && child !== undefined && child !== false;

/** Replace what `parent` holds. Lists are flattened, and null and false are left out. */
function fill(parent, ...children) {
  parent.replaceChildren(...children.flat(Infinity).filter(isShown));
  return parent;
}

/** As in element("button", { class: "link", onclick: open }, "Open"). */
function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) made.addEventListener(name.slice(2), value);
    else if (isShown(value)) made.setAttribute(name, value);
  }
  return fill(made, children);
}

/** The first `texts` columns are text, and the others are numbers. */
function table(headings, rows, texts = 1) {
  const cells = (tag, values) =>
    values.map((value, column) => element(tag, { class: column < texts && "text" }, value));
  const head = element("thead", {}, element("tr", {}, cells("th", headings)));
  const body = element("tbody", {}, rows.map((row) => element("tr", {}, cells("td", row))));
  return element("div", { class: "scrolls" }, element("table", {}, head, body));
}

/** Code, with a button that copies it. */
function copyable(text) {
  const code = element("pre", {}, text);
  const button = element("button", { type: "button", "aria-live": "polite" }, "Copy");
  button.addEventListener("click", async () => {
    getSelection().selectAllChildren(code);
    try {
      await navigator.clipboard.writeText(text);
      button.textContent = "Copied";
    } catch {
      // A page that is served without TLS, or in a frame, has no clipboard.
      button.textContent = document.execCommand("copy") ? "Copied" : "Selected";
    }
  });
  return element("div", { class: "copyable" }, code, button);
}

const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });

function number(value) {
  const isWhole = Number.isInteger(value) || Math.abs(value) >= 1000;
  return isWhole && Math.abs(value) < 1e15 ? WHOLE.format(value) : `${+value.toPrecision(4)}`;
}

function percent(share) {
  if (share > 0 && share < 0.001) return "under 0.1%";
  if (share < 1 && share > 0.999) return "over 99.9%";
  return `${+(100 * share).toFixed(share < 0.1 || share > 0.99 ? 1 : 0)}%`;
}

const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;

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
