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
