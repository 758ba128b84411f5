// Which community is chosen. The address names it, so that Back and bookmarks work.

let selected = null;

function select(entry) {
  selected = entry;
  showCard(entry);
  showParts(entry);
  showOnMap(entry);
}

// What had the focus at each step of the history, so that Back returns it.
const focused = [];
let step = 0;

/** A name outlasts a new result, and a place in the list does not. Without ids, figures serve. */
function addressOf(entry) {
  if (entry === GRAPH) return "";
  const name = HIDES_IDS ? [entry.index, entry.size, entry.inside, entry.cut].join("-") : DATA.names[entry.name];
  return `#${entry.level}/${encodeURIComponent(name).replaceAll("'", "%27")}`;
}

/** A community that has moved to another level keeps its name. */
function addressed() {
  const { hash } = location, nameIn = (address) => address.replace(/^#\d+\//, "");
  if (!hash) return DATA.levels[DEEPEST].communities === 1 ? ENTRIES[0] : GRAPH;
  const named = ENTRIES.filter((entry) => nameIn(addressOf(entry)) === nameIn(hash));
  return named.find((entry) => addressOf(entry) === hash) ?? named.at(-1);
}

function visit(entry) {
  const button = document.activeElement;
  focused[step] = { button, list: button.closest("#parts, #map-list, #card, #path") };
  try {
    if (entry !== selected) history.pushState(++step, "", addressOf(entry) || "#");
  } catch {
    // A notebook's frame has no address of its own.
  }
  select(entry);
  byId("card-title").focus({ preventScroll: true });
  byId("card-title").scrollIntoView({ block: "nearest" });
}

/** The lists are built anew, so the button may have a successor. */
function restoreFocus({ button, list } = {}) {
  const buttons = [...(list?.querySelectorAll("button.link") ?? [])];
  const same = button?.isConnected ? button : buttons.find((each) => each.entry === button.entry);
  (same ?? byId("card-title")).focus();
}

if (DATA.vertices > 0) {
  startMap();
  startOrders();
  if (!HIDES_IDS) startSearch();
  select(addressed() ?? GRAPH);
  showFigures();
  addEventListener("popstate", ({ state }) => {
    step = state ?? 0;
    select(addressed() ?? GRAPH);
    restoreFocus(focused[step]);
  });
}
if (DATA.changes) startChanges();
