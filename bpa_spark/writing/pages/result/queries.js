// PySpark to copy, for what the page does not hold.

/** A Python string. JSON's escapes are Python's too, and what cannot be seen is spelled out. */
function quoted(text) {
  const spelled = (sign) => (sign.length > 1 ? `\\U${hex(sign, 8)}` : `\\u${hex(sign, 4)}`);
  return JSON.stringify(text).replace(/(?! )[\p{C}\p{Z}]/gu, spelled);
}

function query(tableName, conditions) {
  const path = quoted(`${DATA.tables.folder}/${tableName}`);
  const read =
    DATA.tables.format === "csv"
      ? `csv(${path}, header=True, escape='"', multiLine=True)`
      : `parquet(${path})`;
  // As text, which fits a column of any type, and rounds no number.
  const filters = Object.entries(conditions).map(
    ([column, value]) => `.where(rows.${column}.cast("string") == ${quoted(value)})`,
  );
  return copyable(`rows = spark.read.${read}\nrows${filters.join("")}.show(truncate=False)`);
}

function vertexQuery(text) {
  const sided = DATA.isBipartite && text.match(/^(left|right):(.*)$/s);
  const conditions = sided ? { side: sided[1], id: sided[2] } : { id: text };
  return query(DEEPEST > 0 ? "hierarchy" : "communities", conditions);
}

function membersQuery(entry) {
  const community = DATA.names[entry.name];
  if (DEEPEST === 0) return query("communities", { community });
  return query("hierarchy", { level: `${entry.level}`, community });
}
