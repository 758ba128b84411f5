// What became of the communities since the previous result, and who joined or left them.

const KINDS = {
  born: { label: "New", meaning: "They have a new name, and are no merger or part of earlier ones." },
  gone: { label: "Gone", meaning: "Most of their members are no longer in the graph." },
  dissolved: { label: "Dissolved", meaning: "Their members went to other communities." },
  merged: { label: "Merged", meaning: "Each holds most of two or more earlier ones." },
  split: { label: "Split", meaning: "Each is a part of an earlier one." },
  changed: { label: "Changed", meaning: "They gained or lost members. The most changed come first." },
};
const isDead = ({ kind }) => kind === "gone" || kind === "dissolved";

const CHANGES = DATA.changes?.rows ?? [];
const LISTED = CHANGES.filter((change) => change.is_listed);
for (const change of CHANGES) {
  change.community = referred(change.community);
  if (!isDead(change)) change.community.change = change;
}
// The row that tells of a name: the deepest's, since an upper community may share it.
const CHANGE_OF = new Map(
  [...LISTED].sort((a, b) => a.level - b.level).map((change) => [change.community.name, change]),
);

/** A link to the community's card, or else to its row in the list. */
function mention(reference, from) {
  const community = referred(reference);
  const change = CHANGE_OF.get(community.name);
  if (isEntry(community) || !change || change === from) return linkTo(community);
  const open = () => showChanges(change.kind, "", change);
  return element("button", { type: "button", class: "link", onclick: open }, nameTag(community.name));
}

function listOf([some, count], shown) {
  const more = count - some.length;
  return [joined(some.map(shown)), some.length > 0 && more > 0 && ` and ${number(more)} more`];
}

const membersIn = (some) => some[0].length > 0 && [": ", listOf(some, (name) => nameTag(name, 40))];
const members = (count) => counted(count, "member");

/** Return a line for each thing that happened. */
function changeInWords(change) {
  const { kind, size, previous_size, previous_level, level, gone, joined, left } = change;
  const named = (some) => listOf(some, (each) => mention(each, change));
  const isHeir = previous_level !== null && !isDead(change);
  const edges = change.edges_changed ? "Some of their edges changed." : "Their edges are the same too.";
  const lines = [
    kind === "same" && `It has the same members. ${edges}`,
    kind === "born" && `It is new, with ${members(size)}.`,
    isDead(change) && [`It had ${members(previous_size)}`, membersIn(left), "."],
    isHeir && kind !== "same" && `It had ${members(previous_size)}, and has ${number(size)}.`,
    isHeir && previous_level !== level && `It was on level ${previous_level}.`,
    kind === "merged" && ["It merged from ", named(change.previous), "."],
    kind === "split" && !isHeir && ["It split from ", named(change.previous), "."],
    kind === "born" && change.previous[1] > 0 && ["It overlaps ", named(change.previous), "."],
    joined[1] > 0 && [`${number(joined[1])} joined`, membersIn(joined), "."],
    isHeir && left[1] > 0 && [`${number(left[1])} left`, membersIn(left), "."],
    gone > 0 && `${number(gone)} of those ${gone === 1 ? "is" : "are"} no longer in the graph.`,
    change.went_to[1] > 0 && ["Members went to ", named(change.went_to), "."],
  ];
  return lines.filter(Boolean).map((line) => element("p", {}, line));
}

function mentions(change, text) {
  const others = [...change.previous[0], ...change.went_to[0]].map(([name]) => name);
  const names = [change.community.name, ...others, ...change.joined[0], ...change.left[0]];
  return names.some((name) => foldedTexts(name).some((whole) => whole.includes(text)));
}

/** The largest of each kind in turn, so that the first rows have every kind. */
function inTurns(changes) {
  const ofKinds = Object.keys(KINDS).map((kind) => changes.filter((each) => each.kind === kind));
  const placed = ofKinds.flatMap((some) => some.map((change, place) => ({ change, place })));
  return placed.sort((a, b) => a.place - b.place).map(({ change }) => change);
}

function changeItem(change) {
  const { community, kind, level } = change;
  const title = [element("b", { class: `event is-${kind}` }, KINDS[kind].label), " ", linkTo(community)];
  const item = element("li", { tabindex: -1 }, element("p", {}, title, onLevel(level)));
  item.append(...changeInWords(change));
  return (change.item = item);
}

/** List the changes of one kind, or of all. `wanted` is one to go to. */
function showChanges(kind, text, wanted) {
  for (const button of byId("kinds").children) {
    button.setAttribute("aria-pressed", button.value === kind);
  }
  const sought = text.trim().toLowerCase();
  const held = inTurns(LISTED.filter((change) => !kind || change.kind === kind));
  const found = sought ? held.filter((change) => mentions(change, sought)) : held;
  const lacking = countOf(kind) - held.length;
  fill(
    byId("changed-count"),
    KINDS[kind] && `${KINDS[kind].meaning} `,
    sought && `${counted(found.length, "match", "matches")} among the ids on this page. `,
    lacking > 0
      ? `The page holds ${number(held.length)}, and leaves out ${counted(lacking, "smaller one")}.`
      : `The page holds all ${number(held.length)}.`,
  );
  const list = (some) => element("ul", {}, some.map(changeItem));
  fill(byId("changed"), paged(found, list, "li", Math.max(12, found.indexOf(wanted) + 1)));
  if (wanted && !HIDES_IDS) byId("changes-search").value = "";
  wanted?.item.focus();
}

const countOf = (kind) => sum((kind ? [kind] : Object.keys(KINDS)).map((k) => DATA.changes.counts[k]));

function startChanges() {
  const box = byId("changes-search");
  const chosen = () => byId("kinds").querySelector("[aria-pressed=true]").value;
  const buttons = ["", ...Object.keys(KINDS)].map((kind) => {
    const onclick = () => showChanges(kind, box?.value ?? "");
    const label = `${KINDS[kind]?.label ?? "All"} (${number(countOf(kind))})`;
    return element("button", { type: "button", value: kind, onclick }, label);
  });
  fill(byId("kinds"), buttons);
  box?.addEventListener("input", () => showChanges(chosen(), box.value));
  showChanges("", "");
  if (!HIDES_IDS) byId("all-moves").append(query("moves", {}));
}
