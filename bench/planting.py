"""Planting mislabelled and wild vertices in a graph, and scoring a ranking that looks for them."""

from pathlib import Path

import numpy as np

import hag_gpu as hag
from hag_gpu.backends import to_host

MODES = {"relabel": "mislabelled_score", "roam": "wild_score"}
FIVE = ("cora", "email_eu_core", "football", "lastfm_asia", "openflights")
PICKED = 0.05


def real_graph(data: Path, name: str) -> hag.Graph:
    if name == "groceries":
        return hag.project(
            data / name / "transactions.csv", data / name / "labels.csv", backend="cpu"
        )
    return hag.read_graph(data / name, backend="cpu")


def plant(graph: hag.Graph, mode: str, seed: int) -> tuple[hag.Graph, np.ndarray]:
    """Relabel a twentieth of a simple graph's vertices, or double their degree at random."""
    random, source, target = np.random.default_rng(seed), graph.source, graph.target
    ends, labels = np.concatenate([source, target]), graph.labels.copy()
    degree = np.bincount(ends, minlength=graph.n_vertices)
    picked = (degree > 0) & (random.random(len(degree)) < PICKED)
    if mode == "relabel":
        while len(unchanged := np.flatnonzero(picked & (labels == graph.labels))):
            labels[unchanged] = random.choice(graph.labels[~picked], len(unchanged))
    else:
        roamer = np.repeat(np.flatnonzero(picked), degree[picked])
        source, target = (
            np.append(source, roamer),
            np.append(target, random.choice(ends, len(roamer))),
        )
    return hag.Graph(source, target, labels).simple(), picked


def average_precision(score: np.ndarray, hit: np.ndarray) -> float:
    """Tied scores count as one threshold."""
    rank = np.unique(-score, return_inverse=True)[1]
    hits = np.bincount(rank, hit)
    return float(hits @ (np.cumsum(hits) / np.cumsum(np.bincount(rank))) / hit.sum())


def precisions(graph: hag.Graph, mode: str, seeds: range, backend: str = "cpu") -> np.ndarray:
    """The mean average precision of detag, and of conflict share."""
    found, graph = [], graph.simple()
    for seed in seeds:
        planted, picked = plant(graph, mode, seed)
        stats = hag.measure(planted, backend="numpy")
        conflict, degree = stats.conflict_valency, stats.conflict_valency + stats.agreement_valency
        share = (conflict + conflict.sum() / degree.sum() / 2) / (degree + 0.5)
        score = to_host(getattr(hag.detag(planted, backend=backend), MODES[mode]))
        if picked.any():
            found.append(
                [average_precision(x[degree > 0], picked[degree > 0]) for x in (score, share)]
            )
    return np.mean(found, axis=0)
