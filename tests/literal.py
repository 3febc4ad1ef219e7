"""The paper's scripts, step by step and with no thought for speed. Nothing here uses hag_gpu."""

from collections import Counter, defaultdict
from itertools import combinations, product

import numpy as np


def edge_generator(random, vertices, marks, rate):
    boundaries = np.concatenate([[0.0], np.cumsum(marks)])
    arrivals, now = [], 0.0
    while rate and (now := now + random.exponential(1 / rate)) < boundaries[-1]:
        arrivals.append(now)
    degrees = np.histogram(arrivals, boundaries)[0]
    half_edges = [v for v, degree in zip(vertices, degrees, strict=True) for _ in range(degree)]
    random.shuffle(half_edges)
    return list(zip(half_edges[::2], half_edges[1::2], strict=False))


def hag3_edges(random, p):
    """Root, tribal and clan edges between (tribe, clan, sibling) triples, loops removed."""
    vertices = list(product(range(p.b0), range(p.b1), range(p.b2)))
    mark = dict(zip(vertices, random.lognormal(p.phi, p.sigma, len(vertices)), strict=True))
    wild = dict(zip(vertices, random.random(len(vertices)) < p.omega, strict=True))
    levels = []
    for depth, rate in enumerate((p.q0, p.q1, p.q2)):
        groups = defaultdict(list)
        for v in vertices:
            groups[v[:depth]].append(v)
        edges = [
            e
            for g in groups.values()
            for e in edge_generator(random, g, [mark[v] for v in g], rate)
        ]
        levels.append([(u, v) for u, v in edges if u != v and (u[0] == v[0] or wild[u] or wild[v])])
    return levels


def observables(edges, label, n):
    """d_A, d_C, p_C and kappa_A."""
    agreement = [(u, v) for u, v in edges if label(u) == label(v)]
    conflict = [(u, v) for u, v in edges if label(u) != label(v)]
    near = defaultdict(set)
    for u, v in agreement:
        near[u].add(v)
        near[v].add(u)
    clustering = [
        np.mean([b in near[a] for a, b in combinations(around, 2)]) if len(around) > 1 else 0.0
        for around in near.values()
    ]
    in_conflict = {v for edge in conflict for v in edge}
    return (
        2 * len(agreement) / n,
        2 * len(conflict) / n,
        len(in_conflict) / n,
        np.mean(clustering or [0]),
    )


def rapid_classifier(edges, label, p, epsilon=0.01):
    """The step of each conflict vertex; None for those that depend on the choice of a cover."""
    a, c, near = Counter(), Counter(), defaultdict(set)
    for u, v in edges:
        (a if label(u) == label(v) else c).update((u, v))
        if label(u) != label(v):
            near[u].add(v)
            near[v].add(u)

    def tameness(v):
        exponent = -a[v] * (1 - p.omega) * p.q0 / (p.q1 + p.q2) - c[v] * np.log(p.omega)
        return (1 - p.omega) / (1 - p.omega + p.omega * np.exp(min(exponent, 700)))

    tame = {v for v in near if tameness(v) > 1 - epsilon}
    wild = {v for v in near if tameness(v) < epsilon}
    forced = {v for v in near.keys() - tame - wild if near[v] & tame}
    left = near.keys() - tame - wild - forced
    step = dict.fromkeys(wild, "b") | dict.fromkeys(tame, "c") | dict.fromkeys(forced, "d")
    step |= {v: "unclassified" if near[v] & left else "e" for v in left}
    doubtful = {v for v in tame if near[v] & tame}
    for _ in range(2):
        doubtful |= {u for v in doubtful for u in near[v] - wild}
    return step | dict.fromkeys(doubtful)


def loop_survival(marks):
    """tribalSurvivalRates for groups in rows."""
    avoid = 1 - (marks**2).sum(axis=1) / marks.sum(axis=1) ** 2
    return np.average(avoid, weights=marks.mean(axis=1))


def conflict_vertex_proportion(random, n, phi0, sigma, omega):
    z = random.poisson(random.lognormal(phi0, sigma, n))
    return (1 - (1 - omega) ** (z[z > 0] + 1)).sum() / n
