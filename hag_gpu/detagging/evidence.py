"""Runs the steps of detag in order, from a graph to each vertex's scores."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.detagging.edges import DETAG_BYTES_PER_VERTEX, distinct_edges, load_graph
from hag_gpu.detagging.label_model.fitting import USUAL_MISLABELLED_RATE
from hag_gpu.detagging.label_order import order_labels, renumbered
from hag_gpu.detagging.mislabelling import judge_labels, propose_labels
from hag_gpu.detagging.neighbourhoods import commonest_other_labels, count_votes, describe_labels
from hag_gpu.detagging.probabilities import model_skill
from hag_gpu.detagging.reviewing.verdicts import Verdicts
from hag_gpu.detagging.wildness import judge_wildness
from hag_gpu.graph import AnyGraph, Vertices, vertices_of
from hag_gpu.graph.vertices import NO_LABEL
from hag_gpu.kernels.constants import AGREEMENT_VALENCY, CONFLICT_VALENCY, DEGREE, RATE
from hag_gpu.support.arrays import Array
from hag_gpu.support.progress import stage


class Evidence(NamedTuple):
    """Holds what detag found for each vertex, on the backend. Labels are numbered from 0 with no
    gaps, and -1 is none. The scores are log odds."""

    label: Array
    is_judged: Array  # whether it has an edge or a prediction
    wild_score: Array
    mislabelled_score: Array
    likeliest: Array  # the likeliest label other than its own
    likeliest_chance: Array
    degree: Array
    agreement_valency: Array
    conflict_valency: Array
    most_met: Array  # the commonest other labels among its neighbours, in a row for each rank
    most_met_neighbours: Array  # how many neighbours have each of those
    information: float  # the share of the labels' entropy that the evidence explains
    predictions: Array | None  # this and the next two are the user's inputs, on the host
    checked: Array | None
    verdicts: Verdicts | None = None  # older pickles lack this and the next
    rate: float = USUAL_MISLABELLED_RATE  # of wrong labels, as it was learnt

    @property
    def has_judged_label(self) -> Array:
        return self.is_judged & (self.label != NO_LABEL)


class WorkingLabels(NamedTuple):
    """The labels that detag works with. Corrections may leave one of the graph's with no vertex."""

    vertices: Vertices
    codes: Array  # the graph's code for each of these labels
    errors: tuple[Array, Array]  # as in ``Verdicts``, by these labels

    @classmethod
    def of(cls, vertices: Vertices, verdicts: Verdicts | None) -> "WorkingLabels":
        if verdicts is None:
            return cls(vertices, np.arange(vertices.n_labels), (np.zeros(0, int),) * 2)
        corrected = Vertices(verdicts.label, n_unlabelled=int((verdicts.label == NO_LABEL).sum()))
        codes = corrected.used_labels
        true, wrong = (
            np.where(np.isin(x, codes), codes.searchsorted(x), NO_LABEL) for x in verdicts.errors
        )
        return cls(corrected, codes, (true, wrong))


def gather_evidence(
    backend: Backend,
    graph: AnyGraph,
    predictions: Array | None = None,
    checked: Array | None = None,
    verdicts: Verdicts | None = None,
    client: object = None,
    requested_backend: str = "auto",
) -> Evidence:
    """Score every vertex. ``predictions`` has a model's probability for each vertex and label, and
    ``checked`` flags the labels that are known to be right. Both are on the host. The labels are
    those of the ``verdicts``, if there are any."""
    n, advice = graph.n_vertices, "Give it a part of the graph, or more memory."
    backend.require_memory(DETAG_BYTES_PER_VERTEX * n, f"detag on {n:,} vertices", advice)
    given = WorkingLabels.of(vertices_of(graph), verdicts)
    label = given.vertices.codes(backend)
    in_use = predictions if predictions is None or verdicts is None else predictions[:, given.codes]
    is_checked = backend.xp.zeros(n, bool) if checked is None else backend.asarray(checked)
    is_checked = is_checked | backend.asarray(verdicts.teaches) if verdicts else is_checked
    with ExitStack() as cleanup, stage("detag"):
        with stage(share=0.4):
            parts = distinct_edges(backend, graph, client, requested_backend, cleanup)
            loaded = load_graph(backend, parts, label, len(given.codes), is_checked)
        with stage(share=0.3):
            order = order_labels(loaded, in_use)
            loaded = renumbered(loaded, order)
            around, ratings = count_votes(loaded)
            loaded = loaded.without_copies()
            skill = model_skill(in_use, given.vertices)
            labels = describe_labels(loaded, around, order, skill)
        # The host adds up over edges on one thread, so a second one judges wildness meanwhile.
        # Where the edges are on disk, memory is too short for that.
        get_wild_score = partial(judge_wildness, loaded, around, labels.tables)
        if backend.count_threads() > 1 and loaded.in_memory:
            second_thread = cleanup.enter_context(ThreadPoolExecutor(1))
            get_wild_score = partial(second_thread.submit(get_wild_score).result)
        proposed = propose_labels(loaded, around.votes, ratings)
        del ratings
        found = judge_labels(loaded, around.votes, labels, proposed, in_use, given.errors)
        scores, predicted, model = found
        wild_score = get_wild_score()

    most_met, neighbours = commonest_other_labels(loaded, around.votes)
    counts, unit = loaded.vertices.counts, loaded.valency_unit
    del parts, loaded, around, get_wild_score  # the edges and the votes take most of the memory
    old_label = backend.asarray(np.append(given.codes[order.old_number], NO_LABEL), np.int32)
    degree = counts[:, DEGREE].copy()
    return Evidence(
        label=label if verdicts is None else backend.asarray(verdicts.label),
        is_judged=(degree > 0) | predicted,
        wild_score=wild_score,
        mislabelled_score=scores.score,
        likeliest=old_label[scores.likeliest],
        likeliest_chance=scores.likeliest_chance,
        degree=degree,
        agreement_valency=counts[:, AGREEMENT_VALENCY] * unit,
        conflict_valency=counts[:, CONFLICT_VALENCY] * unit,
        most_met=old_label[most_met],
        most_met_neighbours=neighbours,
        information=model.information,
        rate=float(model.weights[:, RATE].mean()),
        predictions=predictions,
        checked=checked,
        verdicts=verdicts,
    )
