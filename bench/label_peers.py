"""Other ways to rank suspect vertices. Each gives a score that is higher for the more suspect."""

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

import hag_gpu as hag

FOLDS, PROPAGATION_STEPS, RESTART = 5, 10, 0.1
MAX_REGRESSED_LABELS, MAX_EXAMPLES = 20, 3000
CLEANLAB_SCORES = "normalized_margin", "self_confidence", "confidence_weighted_entropy"


class Votes:
    """The labels around each vertex, not counting its own."""

    def __init__(self, graph: hag.Graph) -> None:
        self.label = np.unique(graph.labels, return_inverse=True)[1] - (graph.labels.min() < 0)
        self.labelled = np.flatnonzero(self.label >= 0)
        self.own = (self.label[:, None] == np.arange(graph.n_labels)).astype(float)
        self.adjacency = adjacency = graph.simple().to_scipy().astype(float)
        step = 1 / np.maximum(adjacency.sum(axis=1), 1)
        self.walk = walk = sparse.diags_array(step) @ adjacency
        self.one_hop = walk @ self.own
        self.two_hops = walk @ self.one_hop - (walk @ step)[:, None] * self.own
        # A neighbour gives one vote to its own label, and shares another among its neighbours'.
        self.counts = adjacency @ (self.own + self.one_hop) - (adjacency @ step)[:, None] * self.own
        self.fold = np.random.default_rng(0).integers(FOLDS, size=len(step))

    def propagated(self) -> np.ndarray:
        """Each fold's from the labels of the others."""
        found = np.zeros_like(self.own)
        for fold in range(FOLDS):
            spread = seeds = self.own * (self.fold != fold)[:, None]
            for _ in range(PROPAGATION_STEPS):
                spread = (1 - RESTART) * (self.walk @ spread) + RESTART * seeds
            found[self.fold == fold] = spread[self.fold == fold]
        return found


def shares(votes: np.ndarray) -> np.ndarray:
    return votes / np.maximum(votes.sum(axis=1, keepdims=True), 1e-12)


def conflict_share(votes: Votes) -> np.ndarray:
    counts = votes.adjacency @ votes.own
    labelled = counts.sum(axis=1)
    conflicts = labelled - (counts * votes.own).sum(axis=1)
    usual = conflicts[votes.labelled].sum() / labelled[votes.labelled].sum()
    return (conflicts + usual / 2) / (labelled + 0.5)


def two_hop_vote(votes: Votes) -> np.ndarray:
    rival = (votes.counts * (1 - votes.own)).max(axis=1)
    return (rival + 0.2) / ((votes.counts * votes.own).sum(axis=1) + 0.2)


def shared_softmax(features: np.ndarray, votes: Votes) -> np.ndarray:
    """One weight for each feature, whatever the label: too few to overfit."""
    examples = np.random.default_rng(0).permutation(votes.labelled)[:MAX_EXAMPLES]
    seen, own = features.take(examples, axis=1), votes.own[examples]

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logs = log_softmax(np.tensordot(weights, seen, 1), axis=1)
        gradient = np.tensordot(seen, np.exp(logs) - own, 2)
        return weights @ weights / 2 - (logs * own).sum(), gradient + weights

    best = minimize(loss, np.zeros(len(features)), jac=True, method="L-BFGS-B")
    return softmax(np.tensordot(best.x, features, 1), axis=1)


def out_of_fold(features: object, votes: Votes) -> np.ndarray:
    """A logistic regression's probabilities."""
    from sklearn.linear_model import LogisticRegression

    found, labelled = np.zeros_like(votes.own), votes.label >= 0
    for fold in range(FOLDS):
        train, test = labelled & (votes.fold != fold), np.flatnonzero(votes.fold == fold)
        model = LogisticRegression(max_iter=1000).fit(features[train], votes.label[train])
        found[np.ix_(test, model.classes_)] = model.predict_proba(features[test])
    return found


def cleanlab_scores(votes: Votes, pred_probs: np.ndarray | None = None) -> list[np.ndarray]:
    """Each of its scores on each of two classifiers. The benchmark credits it with the best."""
    from cleanlab.rank import get_label_quality_scores

    parts = [shares(x) for x in (votes.one_hop, votes.two_hops, votes.propagated())]
    parts += [] if pred_probs is None else [pred_probs]
    parts += [np.log(x + 0.01) for x in parts] + [np.log(votes.counts + 0.2)]
    sizes = np.broadcast_to(np.log(votes.own.mean(axis=0)), votes.own.shape)
    classified = [shared_softmax(np.array([*parts, sizes]), votes)]
    if votes.own.shape[1] <= MAX_REGRESSED_LABELS:
        classified.append(out_of_fold(np.hstack(parts[: len(parts) // 2]), votes))
    label = np.maximum(votes.label, 0)
    return [
        -get_label_quality_scores(label, chances, method=score)
        for chances in classified
        for score in CLEANLAB_SCORES
    ]
