// What became of the communities since the previous result.

const CHANGES = DATA.changes.map((row) => ({ ...row, community: referred(row.community) }));
for (const change of CHANGES) change.community.change = change;

const EVENTS = {
  same: "It has the same members.",
  changed: "It has gained or lost members.",
  born: "It is new.",
  split: "It is a part of one that split.",
  merged: "It merged from several.",
};

function forebearsOf({ previous, forebears }) {
  const more = forebears - previous.length;
  return [joined(previous.map((name) => nameTag(name, 24))), more > 0 && ` and ${number(more)} more`];
}

function changeInWords(change) {
  const { event, previous, jaccard, edgesChanged } = change;
  const isSame = event === "same";
  return element(
    "p",
    {},
    EVENTS[event],
    isSame && (edgesChanged ? " Some of their edges changed." : " Their edges are the same too."),
    !isSame && event !== "changed" && previous.length > 0 && [" It was ", forebearsOf(change), "."],
    !isSame && jaccard > 0 && ` It overlaps the closest earlier one by ${percent(jaccard)}.`,
  );
}

function showChanges() {
  const listed = CHANGES.filter((change) => change.isListed);
  if (!listed.length) return;
  const rowOf = (change) => [
    linkTo(change.community),
    change.event,
    forebearsOf(change),
    `${change.level}`,
    number(change.size),
    percent(change.jaccard),
  ];
  fill(
    byId("changed"),
    element("h3", {}, "The largest that are not the same"),
    note("The overlap is with the closest earlier community: the members of both, over either's."),
    paged(["community", "event", "was", "level", "members", "overlap"], listed, rowOf, 3),
  );
}
