"""The algorithm in slow, plain Python. It shares no code with the package, only its conventions."""

import math
from collections import Counter
from typing import NamedTuple

import networkx as nx

from tests.graphs import as_networkx

BITS = 2**64


def draw(key, counter):
    bits = (key + counter * 0x9E3779B97F4A7C15) % BITS
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % BITS
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % BITS
    return bits ^ bits >> 31


def derive(*path):
    key = 1
    for part in path:
        key = draw(key, part % BITS)
    return key


class Rule(NamedTuple):
    preference: list
    strength: list
    penalty: float
    eagerness: float = 1
    inertia: float = 0
    by_strength: bool = False
    may_leave: bool = False
    factors: list | None = None  # on each vertex's penalty
    anchors: list | None = None  # the part of each one's strength that inertia holds


def rule_for(graph, preference, resolution):
    strength = [
        preference[v] * sum(d["weight"] * preference[u] for u, d in graph[v].items())
        for v in range(len(graph))
    ]
    return Rule(preference, strength, resolution / sum(strength) if sum(strength) else 0)


class Reference:
    """Vertices are known by the rank of their id, and so are labels."""

    tail, in_rounds = 30, 8

    def __init__(self, edges, *, partitions=1, blocks=1, initial=None, pinned=None, **options):
        self.options = {"algorithm": "bpa", "seed": 0, "max_iterations": 100} | options
        graph = as_networkx(edges)
        self.ids = sorted(graph)
        self.graph = nx.relabel_nodes(graph, {each: rank for rank, each in enumerate(self.ids)})
        self.vertices = range(len(self.ids))
        self.partitions, self.blocks, shards = partitions, blocks, partitions * blocks
        self.shard = [(v + (draw(0, v // shards) >> 33)) % shards for v in self.vertices]
        self.shard_size = size = -(-len(self.ids) // shards)
        self.position = [self.shard[v] * size + v // shards for v in self.vertices]
        preference = options.get("preference")
        self.preference = [
            self.graph.degree(v)
            if preference == "degree"
            else (preference or {}).get(self.ids[v], 1)
            for v in self.vertices
        ]
        given = (initial or {}) | (pinned or {})
        self.name = {v: given[self.ids[v]] for v in self.vertices if self.ids[v] in given}
        self.earlier = {
            v: min(u for u in self.name if self.name[u] == n) for v, n in self.name.items()
        }
        self.pins = {v for v in self.vertices if self.ids[v] in (pinned or {})}
        self.is_warm, self.has_pins = initial is not None, pinned is not None
        self.phase, self.changes = 0, []

    def labels(self):
        if runs := self.options.get("consensus"):
            results = [self.roots(self.run(self.graph)) for _ in range(runs)]
            kept = self.agreed(results, math.ceil(runs / 2))
            return self.run_phase("plain", self.graph, self.run(kept), self.pins)
        return self.run(self.graph)

    def agreed(self, results, needed):
        kept = self.graph.copy()
        kept.remove_edges_from(
            (v, u) for v, u in self.graph.edges if sum(r[v] == r[u] for r in results) < needed
        )
        return kept

    def run(self, graph):
        labels = [self.earlier.get(v, v) for v in self.vertices]
        frozen = self.pins
        if self.is_warm:
            frozen = self.kept()
        elif self.has_pins:
            labels = self.run_phase("spread", graph, labels, frozen)
        if not self.is_warm or len(frozen) < len(self.vertices):
            labels = self.run_phase("balanced", graph, labels, frozen)
        return self.run_phase("plain", graph, labels, self.pins)

    def kept(self):
        return {v for v in self.vertices if v in self.earlier or self.towards_new(v) <= 0}

    def towards_new(self, v):
        return sum(d["weight"] * (-1 if u in self.earlier else 1) for u, d in self.graph[v].items())

    def run_phase(self, kind, graph, labels, frozen):
        self.rests = [0 for _ in self.vertices]
        live, settle = [], self.options.get("settle")
        for iteration in range(self.options["max_iterations"] if kind == "balanced" else 1000):
            before, preference = labels, self.preference
            if kind == "spread":
                frozen = self.pins | {v for v in self.vertices if labels[v] != v}
                preference = [preference[v] * (v in frozen) for v in self.vertices]
            resolution = 0 if kind == "spread" else self.options.get("resolution", 0)
            rule = rule_for(graph, preference, resolution)
            if kind == "plain" and rule.penalty and self.partitions > 1:
                eagerness = min(1, 4 / (iteration + 1)) if iteration < self.tail else 0.5
                rule = rule._replace(eagerness=eagerness)
            if kind == "plain" and iteration >= self.tail:
                rule = rule._replace(inertia=2 ** ((iteration - self.tail) // 2 - 10))
            labels, is_restless = self.iterate(kind, iteration, graph, labels, frozen, rule)
            self.changes.append(sum(a != b for a, b in zip(before, labels, strict=True)))
            live.append(len(set(labels)))
            has_settled = settle and len(live) > 3 and live[-4] - live[-1] < settle * live[-4]
            if not is_restless or (kind == "balanced" and has_settled):
                break
        self.phase += 1
        return labels

    def key(self, iteration, purpose):
        return derive(self.options["seed"], self.phase, iteration, purpose)

    def iterate(self, kind, iteration, graph, labels, frozen, rule, batch=1):
        order_key, tie_key, round_key = (self.key(iteration, purpose) for purpose in range(3))
        turn = [draw(order_key, position // batch) >> 32 for position in self.position]
        rounds = {}
        for first in range(0, self.partitions * self.blocks, self.blocks):
            shuffled = sorted(range(first, first + self.blocks), key=lambda s: draw(round_key, s))
            rounds |= {shard: round_ for round_, shard in enumerate(shuffled)}
        places = (
            (rounds[self.shard[v]] + (turn[v] + 1) / 2**32) * (1 / self.blocks)
            for v in self.vertices
        )
        balancers = [self.balancer(place) if kind == "balanced" else 1.0 for place in places]
        unused = set(self.vertices) - set(labels) if rule.may_leave else set()
        is_restless = False
        is_at_once = kind == "balanced" and self.partitions > 1 and iteration >= self.in_rounds
        if is_at_once and not rule.penalty and self.options["algorithm"] != "lpa":
            return self.at_once(graph, labels, frozen, rule, balancers, tie_key)
        for round_ in range(self.blocks):
            seen = {shard: list(labels) for shard in rounds if rounds[shard] == round_}
            for v in sorted(self.vertices, key=lambda v: (turn[v], v)):
                if self.shard[v] not in seen or v in frozen:
                    continue
                view, lot = seen[self.shard[v]], draw(tie_key, self.position[v])
                votes = [
                    (view[u], balancers[u] * graph[v][u]["weight"] * rule.preference[u])
                    for u in sorted(graph[v], key=self.position.__getitem__)
                ]
                scores = self.scores(v, view, votes, rule)
                best = [label for label in scores if scores[label] == max(scores.values())]
                if v in unused and max(scores.values()) < 0:
                    best = [v]
                if view[v] not in best:
                    is_restless = True
                    if lot % 2**32 < rule.eagerness * 2**32:
                        view[v] = best[(lot >> 32) * len(best) >> 32]
            labels = [seen.get(self.shard[v], labels)[v] for v in self.vertices]
        return labels, is_restless

    def at_once(self, graph, labels, frozen, rule, balancers, tie_key):
        new = list(labels)
        for v in self.vertices:
            if self.rests[v] or v in frozen:
                self.rests[v] = max(0, self.rests[v] - 1)
                continue
            votes = [
                (labels[u], balancers[u] * graph[v][u]["weight"] * rule.preference[u])
                for u in sorted(graph[v], key=self.position.__getitem__)
            ]
            scores, lot = self.scores(v, labels, votes, rule), draw(tie_key, self.position[v])
            own = scores.pop(labels[v])
            rival = max(scores.values(), default=0)
            if rival > own:
                best = [label for label in scores if scores[label] == rival]
                new[v], self.rests[v] = best[(lot >> 32) * len(best) >> 32], lot % 2
            elif own:
                share = (own + rival) / sum(vote for _, vote in votes)
                deviation = math.sqrt(share * sum(vote**2 for _, vote in votes) / 4)
                lead = (own - rival) / deviation
                self.rests[v] = 1 + lot % int(min(lead**2 / 2, 32)) if lead > 4 else 0
        return new, new != labels

    def balancer(self, place):
        alpha, beta = self.options.get("alpha", 0.5), self.options.get("beta", 5)
        logistic = 1 / (1 + math.exp(-beta * (place - alpha)))
        return {"lpa": 1.0, "bpa": place, "bpa-l": logistic}[self.options["algorithm"]]

    def scores(self, v, view, votes, rule):
        scores, received = {view[v]: 0.0}, 0.0
        for label, vote in votes:
            if vote:
                scores[label] = scores.get(label, 0.0) + vote
                received += vote
        if rule.penalty:
            weight = received
            if rule.by_strength and rule.preference[v]:
                weight = rule.strength[v] / rule.preference[v]
            weight *= rule.factors[v] if rule.factors else 1
            held = weight
            if rule.anchors and rule.strength[v]:
                held *= rule.anchors[v] / rule.strength[v]
            scores[view[v]] += 1e-12 * received + rule.inertia * held
            for label in scores:
                others = sum(rule.strength[u] for u in self.vertices if view[u] == label and u != v)
                scores[label] -= rule.penalty * others * weight
        return scores

    def roots(self, labels):
        inside = nx.empty_graph(self.vertices)
        inside.add_edges_from((v, u) for v, u in self.graph.edges if labels[v] == labels[u])
        return [min(nx.node_connected_component(inside, v)) for v in self.vertices]

    def named(self, labels):
        """Return each id's community. None stands for a name that had to be made up."""
        roots, pinned = self.roots(labels), {labels[v]: self.earlier[v] for v in self.pins}
        claims = {v: label for v, label in self.earlier.items() if label not in pinned.values()}
        for v in self.vertices:
            if labels[v] in pinned:
                roots[v], claims[v] = labels.index(labels[v]), pinned[labels[v]]
        heirs = {c: commonest(roots[v] for v in claims if claims[v] == c) for c in claims.values()}
        found = {}
        for v, root in enumerate(roots):
            granted = [c for u, c in claims.items() if roots[u] == root == heirs[c]]
            own = None if self.ids[root] in self.name.values() else self.ids[root]
            found[self.ids[v]] = self.name[commonest(granted)] if granted else own
        return found


def commonest(values):
    counts = Counter(values)
    return min(counts, key=lambda value: (-counts[value], value))
