// Find an id, a name or a described value among those that the page holds.

const MOST_FOUND = 8;

/** Return each id with the deepest community known to hold it, each community, and each value. */
function searchIndex() {
  const holders = new Map();
  for (const entry of ENTRIES) entry.members.forEach((name) => holders.set(name, entry));
  for (const [name, index] of DATA.directory ?? []) holders.set(name, ENTRIES[index]);
  const valuesOf = (entry, column) =>
    entry.described[column.at].map(([name, share]) => ({ name, entry, column, share }));
  const values = COLUMNS.filter((column) => column.isText)
    .flatMap((column) => ENTRIES.flatMap((entry) => valuesOf(entry, column)))
    .sort((one, other) => other.share - one.share);
  return [
    ...[...holders].map(([name, entry]) => ({ name, entry, isMember: true })),
    ...ENTRIES.map((entry) => ({ name: entry.name, entry })),
    ...values,
  ].map((each) => ({ ...each, folded: foldedTexts(each.name) }));
}

const foldedTexts = (name) => [DATA.names[name], DATA.labels[name]].filter(isShown).map((t) => t.toLowerCase());
const isExactly = ({ name }, text) => DATA.names[name] === text && !CUT_SHORT.has(name);
const folded = (text) => text.trim().toLowerCase() || text;
const isSought = (each, text) => isExactly(each, text) || each.folded.includes(folded(text));

/** Return the matches, the closest first. */
function matchesOf(index, text) {
  const wanted = folded(text), ranked = [[], [], [], []];
  for (const each of index) {
    const isStart = CUT_SHORT.has(each.name) && wanted.startsWith(each.folded[0]);
    if (isExactly(each, text)) ranked[0].push(each);
    else if (each.folded.includes(wanted)) ranked[1].push(each);
    else if (each.folded.some((whole) => whole.startsWith(wanted))) ranked[2].push(each);
    else if (isStart || each.folded.some((whole) => whole.includes(wanted))) ranked[3].push(each);
  }
  return ranked.flat();
}

function foundItem({ name, entry, isMember, column, share }) {
  const community = opener(entry, "community ", nameTag(entry.name));
  const about = `${onLevel(entry.level)}, of ${counted(entry.size, "member")}`;
  const value = column && [`${columnText(column)} is `, nameTag(name, 80), ` for ${percent(share)} of `];
  return element("li", {}, isMember && [memberTag(name), " is in "], value, community, about);
}

function showFound(matches, text) {
  const isAnswered = matches.some(
    (each) => each.isMember && isExactly(each, text) && each.entry.partCount === 0,
  );
  const holdsAll = DATA.directory !== null && CUT_SHORT.size === 0;
  const count = matches.length ? counted(matches.length, "match", "matches") : "No match";
  fill(
    byId("found-count"),
    `${count} ${holdsAll ? "in the whole graph" : "on this page"}.`,
  );
  fill(
    byId("found-list"),
    paged(matches, (some) => element("ul", {}, some.map(foundItem)), "li", MOST_FOUND),
    !isAnswered && !holdsAll && [
      note("The page holds only some of the ids. This finds any vertex, in PySpark:"),
      vertexQuery(text),
    ],
  );
}

function startSearch() {
  const box = byId("search");
  let index, matches = [];
  function search() {
    index ??= searchIndex();
    matches = box.value ? matchesOf(index, box.value) : [];
    byId("found").hidden = !box.value;
    showFound(matches, box.value);
  }
  box.addEventListener("input", search);
  box.addEventListener("keydown", ({ key, isComposing }) => {
    // A part of an id is another id, so only a whole one opens its community.
    const isWholeText = matches.length > 0 && isSought(matches[0], box.value);
    if (key === "Enter" && !isComposing && isWholeText) visit(matches[0].entry);
    if (key === "Escape") {
      box.value = "";
      search();
    }
  });
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target.matches("input") || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    box.focus();
    box.select();
  });
}
