// The communities that the page holds, and how they are named and listed.

const DEEPEST = DATA.levels.length - 1;
const HIDES_IDS = DATA.tables === null;
const CUT_SHORT = new Set(DATA.cutShort);

const ENTRIES = DATA.entries.map((row, index) => ({
  ...Object.fromEntries(DATA.fields.map((field, at) => [field, row[at]])),
  index,
  parts: [],
}));
/** The parent of the communities of level 0. */
const GRAPH = { level: -1, size: DATA.vertices, parts: [], partCount: DATA.levels[0]?.communities };
for (const entry of ENTRIES) {
  entry.central = entry.members.slice(0, 5);
  entry.parent = ENTRIES[entry.parent] ?? GRAPH;
  entry.color = entry.parent.color ?? COLORS[entry.index % COLORS.length];
  entry.parent.parts.push(entry);
}

/** Return its entry, or just its name if the page has none. */
const referred = ([name, index]) => ENTRIES[index] ?? { name };
const isEntry = (community) => "index" in community;
const pathTo = (entry) => (entry === GRAPH ? [GRAPH] : [...pathTo(entry.parent), entry]);
const onLevel = (level) => (DEEPEST > 0 ? ` on level ${level}` : "");
const communities = (count) => counted(count, "community", "communities");

function shareInside({ inside, cut }) {
  return inside + cut > 0 ? percent((2 * inside) / (2 * inside + cut)) : "–";
}

// Controls, and marks that are unseen or turn the text around them.
const UNSEEN = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}\u200b\ufeff]/gu;
const hex = (sign, digits) => sign.codePointAt(0).toString(16).padStart(digits, "0");

/** A long one loses its middle, since many ids differ only at one end. */
function shortened(text, longest) {
  const signs = [...text];
  if (signs.length > longest) signs.splice(longest / 2, signs.length - longest + 1, "…");
  return signs.join("").replace(UNSEEN, (sign) => `\\u${hex(sign, 4)}`);
}

const idText = (name, longest) => shortened(DATA.names[name] + (CUT_SHORT.has(name) ? "…" : ""), longest);
const hasLabel = (name) => name in DATA.labels;
const nameText = (name, longest) => (hasLabel(name) ? shortened(DATA.labels[name], longest) : idText(name, longest));
const fullName = (name) => nameText(name, Infinity) + (hasLabel(name) ? ` (${idText(name, Infinity)})` : "");

function nameTag(name, longest = 28) {
  const [shown, whole] = [nameText(name, longest), fullName(name)];
  return element("bdi", { title: shown !== whole && whole }, shown);
}

/** Two vertices may have one label, so this tells the id too. */
const memberTag = (name) => [
  nameTag(name, 80),
  hasLabel(name) && [" ", element("bdi", { class: "note" }, idText(name, 40))],
];

const joined = (items, by = ", ") => items.flatMap((item, at) => (at ? [by, item] : [item]));

function opener(entry, ...label) {
  const current = entry === selected && "true";
  const attributes = { type: "button", class: "link", "aria-current": current };
  const button = element("button", { ...attributes, onclick: () => visit(entry) }, label);
  return Object.assign(button, { entry });
}

function linkTo(community) {
  const name = nameTag(community.name);
  if (!isEntry(community)) return name;
  const dot = element("span", { class: "dot", style: `background: ${community.color}` });
  return opener(community, dot, name);
}

const UNFOLDED = new Map(); // how many items each list last showed, by its key

/** The first few items as `listOf` shows them, and a button for more. `row` selects each. */
function paged(items, listOf, row, first, key) {
  const holder = element("div");
  function list(count) {
    if (key) UNFOLDED.set(key, count);
    const lacking = items.length - count;
    const more = () => {
      const next = list(count + 50).querySelectorAll(row)[count];
      next.tabIndex = -1;
      next.focus();
    };
    const button = element("button", { type: "button", class: "more", onclick: more });
    return fill(
      holder,
      listOf(items.slice(0, count)),
      lacking > 0 && fill(button, `Show ${Math.min(lacking, 50)} more`),
    );
  }
  return list(UNFOLDED.get(key) ?? first);
}

const pagedTable = (headings, items, rowOf, texts, first, key) =>
  paged(items, (some) => table(headings, some.map(rowOf), texts), "tbody tr", first, key);

// PySpark to copy, for what the page does not hold.

/** A Python string. JSON's escapes are Python's too, and what cannot be seen is spelled out. */
function quoted(text) {
  const spelled = (sign) => (sign.length > 1 ? `\\U${hex(sign, 8)}` : `\\u${hex(sign, 4)}`);
  return JSON.stringify(text).replace(/(?! )[\p{C}\p{Z}]/gu, spelled);
}

/** As text, which fits a column of any type, and rounds no number. */
function filtered(conditions) {
  const column = (name) => quoted(/^\w+$/.test(name) ? name : `\`${name.replaceAll("`", "``")}\``);
  const test = ([name, value]) => `.where(rows[${column(name)}].cast("string") == ${quoted(value)})`;
  return `rows${Object.entries(conditions).map(test).join("")}`;
}

/** `instead` are the conditions to try if the first find nothing. */
function query(tableName, conditions, instead) {
  const path = quoted(`${DATA.tables.folder}/${tableName}`);
  // With multiLine and no schema, Spark takes a bracket in a folder's name for a pattern.
  const ofCsv = [
    `files = spark.read.options(header=True, escape='"')`,
    `rows = files.csv(${path}, files.csv(${path}).schema, multiLine=True)`,
  ];
  const lines = [
    ...(DATA.tables.format === "csv" ? ofCsv : [`rows = spark.read.parquet(${path})`]),
    `found = ${filtered(conditions)}`,
    instead && `found = found if found.head() else ${filtered(instead)}`,
    "found.show(found.count(), False)",
  ];
  return copyable(lines.filter(Boolean).join("\n"));
}

function conditionsFor(text) {
  const sided = DATA.isBipartite && text.match(/^(left|right):(.*)$/s);
  if (sided) return { side: sided[1], id: sided[2] };
  if (DATA.idColumns.length === 0) return { id: text };
  const parts = text.split(":").map((part) => part.replaceAll("%3A", ":").replaceAll("%25", "%"));
  const columns = DATA.idColumns.slice(-parts.length);
  return Object.fromEntries(columns.map((name, at) => [name, parts[at]]));
}

function vertexQuery(text) {
  const trimmed = text.trim() !== text && conditionsFor(text.trim());
  return query(DEEPEST > 0 ? "hierarchy" : "communities", conditionsFor(text), trimmed);
}

function membersQuery(entry) {
  const community = DATA.names[entry.name];
  if (DEEPEST === 0) return query("communities", { community });
  return query("hierarchy", { level: `${entry.level}`, community });
}
