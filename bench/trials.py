"""The trials of detag: damage planted in a graph, and how well a ranking finds it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

import hag_gpu as hag
from hag_gpu.detagging.scoring import score_of

EIGHT = (
    *("cora", "email_eu_core", "football", "lastfm_asia"),
    *("openflights", "as_country", "github", "squirrel"),
)
MISSING_SHARE = 0.8
SEEDS = range(5)
VERTICES_TRIED = 20_000  # a small graph gets more seeds, or a few vertices would decide its row


class Trial(NamedTuple):
    graph: hag.Graph
    damaged: np.ndarray
    sought: str  # "mislabelled" or "wild"

    @property
    def ranked(self) -> np.ndarray:
        """The labelled vertices that have an edge."""
        ends = np.append(self.graph.source, self.graph.target)
        return (np.bincount(ends, minlength=len(self.damaged)) > 0) & (self.graph.labels >= 0)

    def average_precision(self, score: np.ndarray) -> float:
        found = score_of(self.sought, score[self.ranked], self.damaged[self.ranked])
        return np.nan if found.average_precision is None else found.average_precision

    def detag_score(self, **options: object) -> np.ndarray:
        return getattr(hag.detag(self.graph, backend="cpu", **options), f"{self.sought}_score")


def real_graph(data: Path, name: str) -> hag.Graph:
    if name == "groceries":
        return hag.project(
            data / name / "transactions.csv", data / name / "labels.csv", backend="cpu"
        )
    return hag.read_graph(
        next((data / name).glob("edges.*")), data / name / "labels.csv", backend="cpu"
    )


def seeds_for(graph: hag.Graph) -> range:
    return range(max(len(SEEDS), VERTICES_TRIED // graph.n_vertices))


def sparse_graph(size: int, labels: int, degree: float, missing: float, seed: int) -> hag.Graph:
    """Four edges in five are drawn inside a label. Every label is right, but some are missing."""
    random = np.random.default_rng(seed)
    label = np.sort(random.integers(labels, size=size))
    source, target = random.integers(size, size=(2, int(size * degree / 2)))
    at_home = random.integers(*(label.searchsorted(label[source], x) for x in ("left", "right")))
    target = np.where(random.random(len(source)) < 0.8, at_home, target)
    label[random.random(size) < missing] = -1
    return hag.Graph(
        source[source != target], target[source != target], label, keep_unlabelled=True
    )


def trial(graph: hag.Graph, kind: str, seed: int, rate: float = 0.05) -> Trial:
    """The kinds of ``hag.plant``, and three more that a user may meet."""
    random = np.random.default_rng(seed)
    if kind in ("relabel", "confusable", "roam"):
        damaged, truth = hag.plant(graph, kind, rate, seed)
        return Trial(
            damaged, truth.wild | truth.mislabelled, "wild" if kind == "roam" else "mislabelled"
        )
    labels, ends = graph.labels.copy(), np.array([graph.source, graph.target])
    picked = random.random(len(labels)) < rate
    if kind == "missing":
        whole = trial(graph, "relabel", seed, rate)
        labels = np.where(random.random(len(labels)) < MISSING_SHARE, -1, whole.graph.labels)
        return whole._replace(graph=hag.Graph(*ends, labels, graph.weight, keep_unlabelled=True))
    if kind == "uniform":  # any other label, whatever its size
        labels[picked] += random.integers(1, graph.n_labels, picked.sum())
        return Trial(hag.Graph(*ends, labels % graph.n_labels, graph.weight), picked, "mislabelled")
    assert kind == "rewire"  # half of its edges go elsewhere, and its degree stays
    moves = picked[ends[::-1]] & ~picked[ends] & (random.random(ends.shape) < 0.5)
    ends[moves] = random.choice(ends.ravel(), moves.sum())
    return Trial(hag.Graph(*ends[:, ends[0] != ends[1]], labels).simple(), picked, "wild")
