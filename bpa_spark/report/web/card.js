// What --describe says of each community, and the orders of the list that follow from it.

const FEW_VALUES = 6; // A column of text with no more can be sorted by the share of each.

const COLUMNS = DATA.columns.map(([name, isText], at) => ({ name, isText, at }));
const valueTag = ([value, share], longest) => [nameTag(value, longest), ` ${percent(share)}`];

/** Its mean, or its commonest values with their shares. */
function describedTag(entry, { isText, at }, most = 3, longest = 40) {
  const found = entry.described[at];
  if (found === null || found.length === 0) return "–";
  if (!isText) return number(found);
  return found.slice(0, most).map((each) => element("div", {}, valueTag(each, longest)));
}

const columnText = ({ name, isText }) => `${isText ? "" : "mean "}${nameText(name, 30)}`;

function describedText(entry, column) {
  const value = element("span", {}, describedTag(entry, column, 1, 16)).textContent;
  return `${columnText(column)}: ${value}`;
}

/** Each has a `label`, and a `key` by which the highest comes first. */
function ordersBy(column) {
  const { isText, at } = column;
  if (!isText) return [{ column, label: columnText(column), key: (e) => e.described[at] ?? -Infinity }];
  const values = [...new Set(ENTRIES.flatMap((entry) => entry.described[at].map(([value]) => value)))];
  values.sort((one, other) => DATA.names[one].localeCompare(DATA.names[other], "en", { numeric: true }));
  if (values.length > FEW_VALUES) {
    const places = new Map(values.map((value, place) => [value, place]));
    const key = (entry) => -(places.get(entry.described[at][0]?.[0]) ?? Infinity);
    return [{ column, label: `${columnText(column)}, from A to Z`, key }];
  }
  return values.map((value) => ({
    column,
    label: `${columnText(column)}: share of ${nameText(value, 24)}`,
    key: (entry) => entry.described[at].find(([each]) => each === value)?.[1] ?? 0,
  }));
}

const ORDERS = COLUMNS.flatMap(ordersBy);
const chosenOrder = () => ORDERS[byId("order")?.value];

/** The deepest communities. A vertex that is alone is no group, and comes after all that are. */
function rankedBy({ key }) {
  const inOrder = (a, b) => (b.size > 1) - (a.size > 1) || key(b) - key(a) || b.size - a.size;
  return ENTRIES.filter((entry) => entry.partCount === 0).sort(inOrder);
}

function startOrders() {
  const options = ORDERS.map(({ label }, value) => element("option", { value }, label));
  const box = element("select", { id: "order", onchange: () => showParts(selected) });
  fill(box, element("option", { value: "size" }, "size"), options);
  fill(byId("sorting"), ORDERS.length > 0 && element("label", {}, "Sort by ", box));
}

// What is known of the chosen community.

const MOST_MEMBERS = 300;
const note = (...text) => element("p", { class: "note" }, text);
const defined = (term, meaning) => note(element("b", {}, term), " ", meaning);
const heading = (text) => element("h4", {}, text);
const flag = (text) => element("code", {}, text);

function showCard(entry) {
  const steps = pathTo(entry).map((step) =>
    step === GRAPH ? opener(step, "Whole graph") : opener(step, nameTag(step.name, 24)),
  );
  fill(byId("path"), joined(steps, " › ")).hidden = entry === GRAPH;
  const card = fill(byId("card"), entry === GRAPH ? ofGraph() : ofCommunity(entry));
  card.style.setProperty("--hue", entry.color ?? GREY);
}

const cardTitle = (...text) => element("h3", { id: "card-title", tabindex: -1 }, text);

function ofGraph() {
  const rows = DATA.levels.map((each) => [
    `${each.level}`,
    number(each.communities),
    each.modularity.toFixed(3),
  ]);
  const what = HIDES_IDS ? "size" : "central members";
  return [
    cardTitle("Whole graph"),
    addressed() === undefined && element("p", { class: "warning" }, "The community of this address is not on this page."),
    element("p", {}, `Choose a community to see its ${what} and its neighbours.`),
    DEEPEST > 0 && [
      table(["level", "communities", "modularity"], rows),
      note("Level 0 is the broadest. A community that is not split counts on deeper levels too."),
    ],
    heading("How to read it"),
    !HIDES_IDS && note("A community is named after a member, as a rule its smallest id, or has a negative number from an update."),
    defined("Inside", "is the share of its members' edge weight that stays in it."),
    defined("Modularity", "is how much more of the weight is inside communities than by chance."),
    defined("Conductance", "is near 0 for a community that is well apart from the rest."),
  ];
}

function ofCommunity(entry) {
  const facts = {
    members: number(entry.size),
    "share of the graph": percent(entry.size / DATA.vertices),
    "weight inside": number(entry.inside),
    "weight to others": number(entry.cut),
    "share inside": shareInside(entry),
    conductance: entry.conductance.toFixed(3),
  };
  const parts = entry.partCount
    ? `${counted(entry.partCount, "part")} on level ${entry.level + 1}`
    : "not split further";
  const terms = Object.entries(facts).map(([term, value]) => [
    element("dt", {}, term),
    element("dd", {}, value),
  ]);
  const central = entry.central.map((name) => element("li", {}, memberTag(name)));
  const described = COLUMNS.map((column) => [
    element("dt", {}, columnText(column)),
    element("dd", {}, describedTag(entry, column)),
  ]);
  return [
    cardTitle("Community ", memberTag(entry.name)),
    DEEPEST > 0 && note(`Level ${entry.level}, ${parts}.`),
    element("dl", {}, terms),
    COLUMNS.length > 0 && [heading("Its members"), element("dl", { class: "described" }, described)],
    entry.size > 1 && drawingOf(entry),
    entry.change && [heading("Since the previous result"), changeInWords(entry.change)],
    central.length > 0 && [heading("Central members"), element("ol", {}, central)],
    heading(`Neighbours${onLevel(entry.level)}`),
    neighboursOf(entry),
    DATA.isAuto && [heading("Evidence"), evidenceOf(entry)],
    !HIDES_IDS && [membersOf(entry), entry.size > 1 && exportOf(entry)],
  ];
}

function neighboursOf(entry) {
  if (entry.cut === 0) return element("p", {}, "No edge leaves it.");
  const onMap = MAPS[entry.level].nodes.find((node) => node.community === entry)?.links ?? [];
  const links =
    entry.neighbours?.map(([other, weight]) => [referred(other), weight]) ??
    onMap.slice(0, 5).map(({ to, weight }) => [to.community, weight]);
  const rows = links.map(([other, weight]) => [
    linkTo(other),
    number(weight),
    percent(Math.min(1, weight / entry.cut)),
  ]);
  const known = links.length ? "These are only those on the map." : "The map shows none.";
  return [
    links.length > 0 && table(["community", "weight", "share"], rows),
    !entry.neighbours && note(`${known} Run with `, flag("--details"), " for more."),
  ];
}

function evidenceOf({ evidence, resolution, neighbours }) {
  if (neighbours === null) return note("Run with ", flag("--details"), " to see it.");
  if (evidence === null) {
    return note("No test of a split made it. It is a component, or another rule made it.");
  }
  const verdict = evidence > 0 ? "supports" : "alone does not support";
  const at = resolution === null ? "" : `, at resolution ${number(resolution)}`;
  return [
    element("p", {}, `The data ${verdict} the split that made it: ${number(evidence)}${at}.`),
    note("That is the natural logarithm of the odds. Above 5, they are over 100 to 1."),
  ];
}

function membersOf(entry) {
  const isWithin = ([, index]) => pathTo(ENTRIES[index]).includes(entry);
  const isListed = DATA.directory !== null && entry.size <= MOST_MEMBERS;
  const drawn = entry.drawn === entry.size ? entry.members : [];
  const names = isListed ? DATA.directory.filter(isWithin).map(([name]) => name) : drawn;
  return element(
    "details",
    {},
    element("summary", {}, "All members"),
    names.length > 0 && element("p", {}, joined(names.map(memberTag))),
    CUT_SHORT.has(entry.name)
      ? note("Its name is too long for this page. Search for a member to get a query.")
      : membersQuery(entry),
  );
}
