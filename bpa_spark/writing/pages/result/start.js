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

function visit(entry) {
  focused[step] = document.activeElement;
  try {
    if (entry !== selected) history.pushState(++step, "", entry === GRAPH ? "#" : `#c${entry.index}`);
  } catch {
    // A notebook's frame has no address of its own.
  }
  select(entry);
  byId("card-title").focus({ preventScroll: true });
  byId("card-title").scrollIntoView({ block: "nearest" });
}

const addressed = () => ENTRIES[location.hash.match(/^#c(\d+)$/)?.[1]] ?? GRAPH;

if (DATA.vertices > 0) {
  startMap();
  if (!HIDES_IDS) startSearch();
  select(addressed());
  showFigures();
  addEventListener("popstate", ({ state }) => {
    step = state ?? 0;
    select(addressed());
    (focused[step]?.isConnected ? focused[step] : byId("card-title")).focus();
  });
}
if (DATA.changes) startChanges();
