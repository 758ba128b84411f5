// Where a map's circles go. Linked ones attract, all repel, and nothing is left to chance.

const STEPS = 250;
const GAP = 5; // between two circles, in pixels

/** Return { x, y } for each radius, within the box. `links` are [one, other, weight]. */
function place(radii, links, width, height) {
  const turn = Math.PI * (3 - Math.sqrt(5));
  const spots = radii.map((_, at) => {
    const distance = Math.sqrt(at + 0.5);
    return { x: distance * Math.cos(at * turn), y: distance * Math.sin(at * turn) };
  });
  const heaviest = Math.max(...links.map(([, , weight]) => weight));
  for (let step = 0; step < STEPS; step++) {
    relax(spots, links, heaviest, 0.3 * (1 - step / STEPS));
  }
  const margin = Math.max(...radii) + GAP;
  stretch(spots, "x", margin, width - margin);
  stretch(spots, "y", margin, height - margin);
  for (let step = 0; step < 60; step++) separate(spots, radii, width, height);
  return spots;
}

function eachPair(spots, act) {
  spots.forEach((_, one) => {
    for (let other = 0; other < one; other++) act(one, other);
  });
}

/** Move two of `moved` apart along the line between their `spots`, by `amountAt` their distance. */
function push(spots, moved, one, other, amountAt) {
  const [x, y] = [spots[one].x - spots[other].x || 1e-6, spots[one].y - spots[other].y];
  const distance = Math.hypot(x, y);
  const scale = amountAt(distance) / distance;
  for (const [at, sign] of [[one, scale], [other, -scale]]) {
    moved[at].x += sign * x;
    moved[at].y += sign * y;
  }
}

function relax(spots, links, heaviest, longestMove) {
  // The pull to the middle keeps those without links near the others.
  const forces = spots.map(({ x, y }) => ({ x: -x, y: -y }));
  eachPair(spots, (one, other) => push(spots, forces, one, other, (distance) => 1 / distance));
  for (const [one, other, weight] of links) {
    push(spots, forces, one, other, (distance) => (-0.6 * distance ** 2 * weight) / heaviest);
  }
  forces.forEach(({ x, y }, at) => {
    const scale = Math.min(0.2, longestMove / Math.hypot(x, y));
    spots[at].x += scale * x;
    spots[at].y += scale * y;
  });
}

function stretch(spots, side, low, high) {
  const values = spots.map((spot) => spot[side]);
  const [least, span] = [Math.min(...values), Math.max(...values) - Math.min(...values)];
  for (const spot of spots) {
    spot[side] = low + (high - low) * (span > 0.1 ? (spot[side] - least) / span : 0.5);
  }
}

function separate(spots, radii, width, height) {
  eachPair(spots, (one, other) => {
    const wanted = radii[one] + radii[other] + GAP;
    push(spots, spots, one, other, (distance) => Math.max(0, wanted - distance) / 2);
  });
  spots.forEach((spot, at) => {
    const margin = radii[at] + GAP;
    spot.x = Math.min(Math.max(spot.x, margin), width - margin);
    spot.y = Math.min(Math.max(spot.y, margin), height - margin);
  });
}
