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
