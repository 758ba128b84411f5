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
