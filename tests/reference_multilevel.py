"""The multilevel steps and the levels, in the plain Python of `reference`."""

import math
from collections import Counter
from itertools import count

import networkx as nx
import numpy as np

from tests.reference import Reference, derive, draw, rule_for

PHASES = {"balanced": 4, "plain": 8, "refine": 2, "project": 6}
CYCLES, RESTARTS, SUBDIVIDING, LIMITING = -1, -2, -3, -4


class Multilevel(Reference):
    """A contracted graph of more than `one_shard_edges` keeps the layout of the finer one."""

    large_edges, most_batches = 500_000, 1024

    def __init__(self, edges, one_shard_edges=math.inf, **options):
        super().__init__(edges, **{"resolution": int(options.get("multilevel", 0))} | options)
        weights = nx.get_edge_attributes(self.graph, "weight")
        if options.get("multilevel") and weights:
            unit = min(weights.values())
            in_units = {edge: float(np.float32(each / unit)) for edge, each in weights.items()}
            nx.set_edge_attributes(self.graph, in_units, "weight")
        self.one_shard_edges, self.seed = one_shard_edges, self.options["seed"]
        self.has_initial_ids = bool(set(options.get("initial", ())) & set(self.ids))

    def levels(self):
        """Return the labels of each level."""
        earlier, is_multilevel = self.earlier, self.options.get("multilevel")
        if self.options.get("subdivide") or self.options.get("max_size"):
            self.earlier, self.is_warm = {}, False
        self.is_warm &= self.has_initial_ids or not is_multilevel
        levels, self.earlier = [self.of_cycles() if is_multilevel else self.labels()], earlier
        if self.options.get("subdivide"):
            self.options |= {"seed": derive(self.seed, SUBDIVIDING), "resolution": 0}
            inside, labels, self.phase = self.agreed(levels, 1), list(self.vertices), 0
            for kind in ("balanced", "plain"):
                labels = self.run_phase(kind, inside, labels, set())
            levels.append(labels)
        most, number = self.options.get("max_size", math.inf), 0
        while members := self.larger_than(self.roots(levels[-1]), most):
            seed, number = derive(self.seed, LIMITING, number), number + 1
            levels.append(self.broken_up(self.roots(levels[-1]), members, 1.0, seed))
        return levels

    def of_cycles(self):
        if not (runs := self.options.get("consensus")):
            return self.cycles(self.graph, 0)
        results = [self.roots(self.cycles(self.graph, run)) for run in range(1, runs + 1)]
        labels = self.cycles(self.agreed(results, -(-2 * runs // 3)), runs + 1)
        rule, seed = self.rule_on(self.graph), derive(self.seed, CYCLES)
        return self.propagate("project", self.graph, labels, self.pins, rule, seed, 0)

    def rule_on(self, graph):
        rule = rule_for(graph, self.preference, self.options["resolution"])
        if self.is_warm and len(self.kept()) < 0.8 * len(self.vertices):
            anchors = [each * (v in self.earlier) for v, each in enumerate(rule.strength)]
            rule = rule._replace(anchors=anchors)
        return rule._replace(inertia=0.03 * self.is_warm)

    def cycles(self, graph, run):
        rule = self.rule_on(graph)
        labels = [self.earlier.get(v, v) for v in self.vertices]
        frozen = self.kept() if self.is_warm else self.pins
        for number in range(1, self.options.get("cycles", 2) + 1):
            seed, fineness = derive(self.seed, CYCLES, run, number), 1 if number % 2 else 8
            if number == 1 and not (self.is_warm and len(frozen) == len(labels)):
                labels = self.propagate("balanced", graph, labels, frozen, rule, seed, 0)
            if number == 1:
                labels = self.propagate("plain", graph, labels, self.pins, rule, seed, 0)
            given = (graph, labels, self.pins, rule, seed, 0)
            labels = self.descend(*given, fineness, not self.is_warm)
        return labels

    def cycle(self, graph, labels, pins, rule, seed, depth, may_restart=False):
        labels = self.propagate("plain", graph, labels, pins, rule, seed, depth)
        return self.descend(graph, labels, pins, rule, seed, depth, 1, may_restart)

    def descend(self, graph, labels, pins, rule, seed, depth, fineness, may_restart):
        inside = graph.copy()
        inside.graph["edges"] = graph.number_of_edges()
        inside.remove_edges_from((v, u) for v, u in graph.edges if labels[v] != labels[u])
        finer, singles = rule._replace(penalty=fineness * rule.penalty), list(self.vertices)
        pieces = self.propagate("refine", inside, singles, set(), finer, seed, depth)
        if len(set(pieces)) < len(pieces):
            group, below = self.contracted(graph, dict(enumerate(pieces)), rule.preference)
            members = [[v for v in group if group[v] == g] for g in below.vertices]
            start = [min(group[v] for v in group if labels[v] == labels[m[0]]) for m in members]
            strength = [sum(rule.strength[v] for v in each) for each in members]
            factors = rule.factors and [rule.factors[each[0]] for each in members]
            anchors = rule.anchors and [sum(rule.anchors[v] for v in each) for each in members]
            coarse = rule._replace(
                preference=below.preference, strength=strength, factors=factors, anchors=anchors
            )
            given = (below.graph, start, {group[v] for v in pins}, coarse, seed, depth + 1)
            if may_restart and below.partitions == 1:
                found = below.best_attempt(*given)
            else:
                found = below.cycle(*given, may_restart=may_restart)
            labels = [found[group[v]] for v in self.vertices]
        return self.propagate("project", graph, labels, pins, rule, seed, depth)

    def best_attempt(self, graph, labels, pins, rule, seed, depth):
        singles = [labels[v] if v in pins else v for v in self.vertices]
        best, earlier, changes = -math.inf, len(self.changes), []
        for number, is_afresh in enumerate([False, True, True, False]):
            start, own_seed = singles if is_afresh else labels, derive(seed, RESTARTS, number)
            found = self.cycle(graph, start, pins, rule, own_seed, depth)
            cut = sum(w for v, u, w in graph.edges(data="weight") if found[v] != found[u])
            totals = [
                sum(s for v, s in enumerate(rule.strength) if found[v] == c) for c in {*found}
            ]
            score = -(2 * cut + rule.penalty * sum(t * t for t in totals)) / sum(totals)
            if score > best + 1e-9:
                best, labels, changes = score, found, self.changes[earlier:]
            del self.changes[earlier:]
        self.changes += changes
        return labels

    def propagate(self, kind, graph, labels, frozen, rule, seed, depth):
        self.options["seed"], self.phase = seed, 4 * depth + list(PHASES).index(kind)
        may_leave = depth > 0 and kind != "refine"
        rule = rule._replace(by_strength=kind != "balanced", may_leave=may_leave)
        rule = rule._replace(inertia=0) if kind in ("balanced", "refine") else rule
        # The refinement's graph stands for the whole, whose size it was told.
        is_large = graph.graph.get("edges", graph.number_of_edges()) > self.large_edges
        cap = min(self.options["max_iterations"], 2 if is_large else 4) if kind == "balanced" else 8
        batch = next(2**bits for bits in count() if self.shard_size <= 2**bits * self.most_batches)
        for iteration in range(min(cap, PHASES[kind])):
            before = labels
            labels = self.iterate(kind, iteration, graph, labels, frozen, rule, batch)[0]
            self.changes.append(sum(a != b for a, b in zip(before, labels, strict=True)))
            if self.changes[-1] <= (0.03 if is_large else 0.005) * len(labels):
                break
        return labels

    def contracted(self, graph, labels, preference):
        """Return the group of each vertex that has a label, and the graph of the groups."""
        held = sorted(set(labels.values()), key=self.position.__getitem__)
        group = {v: held.index(label) for v, label in labels.items()}
        edges = [
            (group[v], group[u], weight * preference[v] * preference[u])
            for v, u, weight in graph.edges(data="weight")
            if v in group
        ]
        pairs = {frozenset(edge[:2]) for edge in edges if edge[0] != edge[1] and edge[2]}
        is_large = max(len(pairs), len(held) // 2) > self.one_shard_edges and self.partitions > 1
        layout = {"partitions": self.partitions, "blocks": self.blocks} if is_large else {}
        options = {"max_size": self.options.get("max_size"), **layout}
        loops = [(g, g) for g in range(len(held))]
        below = Multilevel([*edges, *loops], self.one_shard_edges, **options)
        below.changes = self.changes
        return group, below

    def larger_than(self, roots, most):
        sizes = Counter(roots)
        return [v for v in self.vertices if sizes[roots[v]] > most]

    def broken_up(self, roots, members, resolution, seed):
        ones = [1] * len(roots)
        group, inner = self.contracted(self.agreed([roots], 1), {v: v for v in members}, ones)
        pieces = inner.pieces(resolution, seed)
        for v in members:
            roots[v] = min(u for u in members if pieces[group[u]] == pieces[group[v]])
        return roots

    def pieces(self, resolution, seed):
        graph, rule = self.graph, rule_for(self.graph, self.preference, 1)
        parents = [nx.node_connected_component(graph, v) for v in self.vertices]
        factors = [1 / sum(rule.strength[u] for u in each) for each in parents]
        rule = rule._replace(penalty=resolution, factors=factors)
        labels = self.roots(self.cycle(graph, list(self.vertices), set(), rule, seed, 0))
        for parent in {frozenset(each) for each in parents}:
            inner, parts = graph.subgraph(parent), -(-len(parent) // self.options["max_size"])
            found = [
                {u for u in parent if labels[u] == root} for root in {labels[v] for v in parent}
            ]
            is_whole = len(found) == 1 and (nx.density(inner) > 0.5 or resolution >= 10)
            is_dense = nx.density(inner) > 0.25 and len(inner.edges) >= 3 * len(parent)
            is_shattered = is_dense and len(found) > 2 * parts
            if is_whole or (is_shattered and nx.community.modularity(inner, found) < 0.02):
                for v in parent:
                    labels[v] = draw(derive(seed), v) % parts
        labels = self.roots(labels)
        if members := self.whole(labels, parents):
            return self.broken_up(labels, members, 1.5 * resolution, derive(seed, LIMITING))
        return labels

    def whole(self, roots, parents):
        return [v for v in self.vertices if roots.count(roots[v]) == len(parents[v])]
