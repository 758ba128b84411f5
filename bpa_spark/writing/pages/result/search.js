// Find an id among those that the page holds.

const MOST_FOUND = 8;

/** Return each id with the deepest community that is known to hold it, and each community. */
function searchIndex() {
  const holders = new Map();
  for (const entry of ENTRIES) entry.central.forEach((name) => holders.set(name, entry));
  for (const [name, index] of DATA.directory ?? []) holders.set(name, ENTRIES[index]);
  return [
    ...[...holders].map(([name, entry]) => ({ name, entry, isMember: true })),
    ...ENTRIES.map((entry) => ({ name: entry.name, entry, isMember: false })),
  ].map((each) => ({ ...each, folded: DATA.names[each.name].toLowerCase() }));
}

const isExactly = ({ name }, text) => DATA.names[name] === text && !CUT_SHORT.has(name);

/** Return the matches, the closest first. */
function matchesOf(index, text) {
  const wanted = text.trim().toLowerCase() || text;
  const ranked = [[], [], [], []];
  for (const each of index) {
    const at = each.folded.indexOf(wanted);
    if (isExactly(each, text)) ranked[0].push(each);
    else if (each.folded === wanted) ranked[1].push(each);
    else if (at === 0) ranked[2].push(each);
    else if (at > 0 || (CUT_SHORT.has(each.name) && wanted.startsWith(each.folded))) {
      ranked[3].push(each);
    }
  }
  return ranked.flat();
}

function foundItem({ name, entry, isMember }) {
  const community = opener(entry, "community ", nameTag(entry.name));
  const about = `${onLevel(entry.level)}, of ${counted(entry.size, "member")}`;
  return element("li", {}, isMember && [nameTag(name, 80), " is in "], community, about);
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
    matches.length > MOST_FOUND && ` These are the first ${MOST_FOUND}.`,
  );
  fill(
    byId("found-list"),
    element("ul", {}, matches.slice(0, MOST_FOUND).map(foundItem)),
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
    if (key === "Enter" && !isComposing && matches.length) visit(matches[0].entry);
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
