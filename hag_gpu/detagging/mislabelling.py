"""Scores how likely each label is to be wrong. It lists each vertex's candidates for its true
label, counts their votes in several ways, called tallies, and learns how to weigh the tallies.
Where few vertices have a label, one tally is a diffusion, which spreads labels along the edges."""

from typing import NamedTuple

import numpy as np

from hag_gpu.detagging.edges import LoadedGraph
from hag_gpu.detagging.label_model.examples import Examples
from hag_gpu.detagging.label_model.fitting import LabelModel, fit_label_model
from hag_gpu.detagging.label_model.mistakes import Mistakes
from hag_gpu.detagging.merging import merged_by_rows, row_starts
from hag_gpu.detagging.neighbourhoods import LabelSummary, VoteMatrix, VoteRatings
from hag_gpu.kernels import constants as const
from hag_gpu.support.arrays import Array, Edges, starts

MAX_EXAMPLES = 10_000  # vertices; plenty for three dozen weights
MIN_PREDICTION = 0.1  # the probability from the user's model that makes a label a candidate
MODEL_VOTES = 20.0  # a model's probabilities, and a diffusion, each count as this many neighbours
FEW_NEIGHBOURS = 4  # a diffusion is run if the mean count of labelled neighbours is below this
DIFFUSION_FOLDS, DIFFUSION_STEPS = 8, 10
MIN_WIDTH, MAX_WIDTH = 8, 256  # totals, each of one label or several, that a vertex keeps in it
DIFFUSION_BUDGET = 1 << 21  # its width is this over the count of vertices and edges


class CandidateMatrix(NamedTuple):
    candidate_start: Array
    candidate_label: Array
    candidate_support: Array  # none, weak or strong: how well the neighbours back it (votes.cuh)


class OtherTallies(NamedTuple):
    """Holds the tallies that do not come from a vertex's own neighbours."""

    hop_votes: Array  # a column for each candidate; see ``count_hop_votes``
    units: Array  # of every tally; see ``tally_units``
    predicted: Array  # whether each vertex has a prediction
    predictions: Array


class LabelScores(NamedTuple):
    score: Array  # the log odds that the label is wrong
    likeliest: Array  # the likeliest label other than its own, or -1
    likeliest_chance: Array


def strongly_supported(graph: LoadedGraph, vertex: Array, label: Array) -> Edges:
    return Edges(vertex, label, graph.backend.xp.full(len(vertex), const.STRONG_SUPPORT, np.int64))


def propose_labels(graph: LoadedGraph, votes: VoteMatrix, ratings: VoteRatings) -> list[Edges]:
    """List possible true labels as (vertex, label, support): those of the vertex's neighbours and,
    if few of them have one, any label that has a majority around a neighbour."""
    vertex, support, majorities = ratings
    distant = graph.list_pairs(
        "list_distant_labels", graph.vertices, votes, support=support, majorities=majorities
    )
    near = Edges(vertex, votes.vote_label, support)
    return [near, *(strongly_supported(graph, *pairs.ends) for pairs in distant)]


def list_candidates(
    graph: LoadedGraph, labels: LabelSummary, proposed: list[Edges], predictions: Array | None
) -> CandidateMatrix:
    """Return each vertex's candidates: its own label, the proposed ones that have support, those
    that the user's model finds likely, and a sample of all labels. This empties ``proposed``."""
    backend, xp, n = graph.backend, graph.backend.xp, graph.n_vertices
    if predictions is not None:
        likely = (backend.asarray(x, np.int32) for x in np.nonzero(predictions >= MIN_PREDICTION))
        proposed.append(strongly_supported(graph, *likely))
    vertex, label, support = merged_by_rows(backend, proposed, n, graph.n_labels)
    given = {
        "n_labels": len(labels.rank),
        "sampling_start": labels.sampling_start,
        "proposed_start": row_starts(backend, vertex, n),
        "proposed_label": label,
        "proposed_support": support,
    }
    del vertex
    start = xp.zeros(n + 1, np.int64)
    graph.for_each_vertex("count_candidates", graph.vertices, **given, n_candidates=start[1:])
    count = int(backend.accumulate(start))
    candidates = CandidateMatrix(start, xp.empty(count, np.int32), xp.empty(count, np.uint8))
    graph.for_each_vertex("list_candidates", graph.vertices, candidates, **given)
    return candidates


def needs_diffusion(graph: LoadedGraph, labels: LabelSummary) -> bool:
    """Say whether to run a diffusion: labels must be scarce, and the edges in memory."""
    labelled_neighbours = labels.labelled_share * 2 * graph.n_edges / graph.n_vertices
    return labels.labelled_share < 1 and labelled_neighbours < FEW_NEIGHBOURS and graph.in_memory


def diffuse(
    graph: LoadedGraph, candidates: CandidateMatrix, entry: Array, width: int, shares: Array
) -> Array:
    """Spread the labels along the edges, and return ``shares`` filled with each candidate's share
    of what reaches its vertex. A vertex keeps ``width`` totals, and label k adds to total
    ``entry[k]``. Each fold of the vertices is left unlabelled in turn, so none sees its own."""
    xp, (start, label, _) = graph.backend.xp, candidates
    given = {"candidate_start": start, "candidate_label": label, "folds": DIFFUSION_FOLDS}
    given["label_entry"] = graph.backend.asarray(entry, np.int32)
    for fold in range(DIFFUSION_FOLDS):
        reach, received = (xp.zeros((graph.n_vertices, width), np.int64) for _ in range(2))
        rows = {"width": width, "reach": reach, "received": received}
        for step in range(DIFFUSION_STEPS + 1):
            if step:
                graph.for_each_edge("pass_on_labels", **rows)
            graph.for_each_vertex(
                "absorb_labels", graph.vertices, **given, fold=fold, **rows, far_hops=shares
            )
    return shares


def count_hop_votes(
    graph: LoadedGraph, votes: VoteMatrix, labels: LabelSummary, candidates: CandidateMatrix
) -> Array:
    """Return rows of the candidates' votes from two hops, from three, and from any diffusion."""
    xp, vertices, (start, label, _) = graph.backend.xp, graph.vertices, candidates
    diffuses = needs_diffusion(graph, labels)
    hop_votes = xp.zeros((3 if diffuses else 2, len(label)), np.int64)
    two, three = hop_votes[0], hop_votes[1]
    graph.for_each_edge(
        "add_two_hops", vertices, votes, candidate_start=start, candidate_label=label, two_hops=two
    )
    hops = {"two_hops": two, "three_hops": three}
    graph.for_each_edge("add_three_hops", vertices, candidates, edge_columns=["triangles"], **hops)
    if not diffuses:
        return hop_votes
    affordable = DIFFUSION_BUDGET // (graph.n_vertices + graph.n_edges)
    width, rank, far = min(max(affordable, MIN_WIDTH), MAX_WIDTH), labels.rank, hop_votes[2]
    if graph.n_labels <= width:
        # The labels that ``add_stand_ins`` appended belong to no vertex, and share an empty entry.
        entry = np.minimum(np.arange(len(rank)), graph.n_labels)
        diffuse(graph, candidates, entry, int(entry[-1]) + 1, far)
    else:  # labels share entries in two ways, and each gets the lesser, as in a count-min sketch
        diffuse(graph, candidates, rank % width, width, far)
        entry, again = (rank + rank // width) % width, xp.zeros(len(label), np.int64)
        xp.minimum(far, diffuse(graph, candidates, entry, width, again), out=far)
    return hop_votes


def tally_units(
    graph: LoadedGraph, votes: VoteMatrix, labels: LabelSummary, has_predictions: bool
) -> Array:
    """Return the factor that turns each tally into a count of votes, or 0 if it is not used."""
    units = np.zeros(const.TALLIES)
    units[[const.NEIGHBOURS, const.CHECKED]] = 1
    # These tallies add up fractions of votes, where const.ONE is a whole. Half counts as one vote.
    shared_out = [const.BY_STEPS, const.BY_TRIANGLES, const.TWO_HOPS, const.THREE_HOPS]
    units[shared_out] = 2 / const.ONE / labels.labelled_share
    units[const.MODEL] = MODEL_VOTES * has_predictions
    units[const.FAR_HOPS] = MODEL_VOTES / const.ONE * needs_diffusion(graph, labels)
    if graph.has_copies:
        columns = const.NEIGHBOURS, const.BY_COPIES
        neighbours, copies = (int(votes.vote_sums[:, x].copy().sum()) for x in columns)
        units[const.BY_COPIES] = neighbours / max(copies, 1)
    return units


def pick_examples(
    graph: LoadedGraph, votes: VoteMatrix, start: Array, tallies: OtherTallies, rank: Array
) -> tuple[Array, int]:
    """Sample the vertices to learn from by a hash of their evidence, so numbering cannot matter.
    Also return how many there were to choose from."""
    backend, n = graph.backend, graph.n_vertices
    hashes = backend.xp.empty(n, np.int64)
    given = {"checked": graph.checked, "candidate_start": start, "n_labels": len(rank)}
    given["label_rank"] = backend.asarray(rank, np.int32)
    graph.for_each_vertex("hash_evidence", graph.vertices, votes, tallies, **given, hashes=hashes)
    usable = backend.count_flags(hashes != 0)
    places = np.linspace(n - usable, n - 1, min(usable, MAX_EXAMPLES))
    order = backend.xp.argsort(hashes, kind="stable")  # or ties would vary with the processor
    return order[backend.asarray(places.round(), np.int64)], usable


def known_mistakes(
    labels: LabelSummary, errors: tuple[Array, Array], n_examples: int, usable: int
) -> Mistakes:
    """Describe the ``errors`` that reviewers found, as far as they bear on the examples."""
    size, (true, wrong) = labels.sizes[np.argsort(labels.old_number)], errors
    is_named = (true >= 0) & (wrong >= 0)
    sized = size[wrong[is_named]] / (size.sum() - size[true[is_named]])
    corrected = n_examples * min(len(true) / max(usable, 1), 1 / 2)
    return Mistakes(len(size), corrected, np.sort(sized))


def judge_labels(
    graph: LoadedGraph,
    votes: VoteMatrix,
    labels: LabelSummary,
    proposed: list[Edges],
    predictions: Array | None,
    errors: tuple[Array, Array],
) -> tuple[LabelScores, Array, LabelModel]:
    """Fit the label model and score every vertex. Return the scores, which vertices have a
    prediction, and the model. ``predictions`` has a row of 0 where there is none, and ``errors`` is
    as in ``Verdicts``. Both are on the host, with the labels in the user's order."""
    backend, xp, n = graph.backend, graph.backend.xp, graph.n_vertices
    if predictions is not None:
        predictions = predictions[:, labels.old_number]
        if stand_ins := len(labels.rank) - graph.n_labels:
            predictions = np.pad(predictions, [(0, 0), (0, stand_ins)])
    candidates = list_candidates(graph, labels, proposed, predictions)
    tallies = OtherTallies(
        count_hop_votes(graph, votes, labels, candidates),
        backend.asarray(tally_units(graph, votes, labels, predictions is not None)),
        backend.asarray(np.zeros(n, bool) if predictions is None else predictions.any(axis=1)),
        backend.asarray(np.zeros(0) if predictions is None else predictions),
    )
    evidence = graph.vertices, votes, candidates, tallies, labels.tables

    first = candidates.candidate_start
    vertex, usable = pick_examples(graph, votes, first, tallies, labels.rank)
    start = starts(np, backend.to_host(first[vertex + 1] - first[vertex]))
    example_start, checked = backend.asarray(start), graph.checked[vertex]

    def described(votes_for_itself: bool) -> Examples:
        rows = xp.zeros((int(start[-1]), const.EXAMPLE_COLUMNS))
        given = {"checked": graph.checked, "votes_for_itself": votes_for_itself}
        listed = {"example_vertex": vertex, "example_start": example_start, "examples": rows}
        graph.launch("describe_examples", len(vertex), *evidence, **given, **listed)
        return Examples(backend, rows, example_start, checked)

    fingerprint = backend.to_host(graph.vertices.counts[:, const.FINGERPRINT][vertex])
    mistakes = known_mistakes(labels, errors, len(vertex), usable)
    examples = described(votes_for_itself=False), described(votes_for_itself=True)
    model = fit_label_model(*examples, fingerprint, labels.stray_share, mistakes)

    scores = LabelScores(xp.empty(n), xp.empty(n, np.int32), xp.empty(n))
    folds = {"folds": len(model.weights), "weights": backend.asarray(model.weights)}
    graph.for_each_vertex("score_labels", *evidence, scores, checked=graph.checked, **folds)
    return scores, tallies.predicted, model
