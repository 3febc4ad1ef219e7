"""``detag``: reads the user's inputs, gathers the evidence, and returns a ranking."""

from typing import Any

from hag_gpu.backends import host_backend
from hag_gpu.detagging.display import NO_EDGES
from hag_gpu.detagging.evidence import gather_evidence
from hag_gpu.detagging.probabilities import warn_about_predictions
from hag_gpu.detagging.ranking import Ranking, ranking_of
from hag_gpu.detagging.reviewing.settling import settled
from hag_gpu.detagging.reviewing.verdicts import WRONG, verdicts_from
from hag_gpu.detagging.table import RankingTable
from hag_gpu.graph import vertices_of
from hag_gpu.measurement.stats import running_for
from hag_gpu.reading.api import as_whole_graph
from hag_gpu.support.notices import counted, notice, warn
from hag_gpu.support.wording import option


def detag(
    graph: Any,
    labels: Any = None,
    *,
    pred_probs: Any = None,
    known: Any = None,
    reviews: Any = None,
    previous: Any = None,
    backend: str = "auto",
    client: Any = None,
    **options: Any,
) -> Ranking:
    """Find the vertices of a real graph that are likely to be mislabelled or wild.

    It learns from the graph how labels follow from neighbours, so tame vertices may conflict.
    Vertices that were kept without a label serve as evidence, and get a suggested one.

    Parameters
    ----------
    graph, labels, **options
        A ``Graph`` or ``StreamedGraph``, or what ``read_graph`` takes.
    pred_probs : array, frame or path, optional
        A model's out-of-sample probabilities. An array has a row for each of the graph's vertices,
        and a column for each label in sorted order. A frame or a file may instead name its columns
        after the labels, and have ids. A row of NaN is no prediction.
    known : sequence or path, optional
        The vertices whose labels have been checked: their ids, a file of them, or a mask.
    reviews : frame or path, or a list of them, optional
        People's verdicts so far, as ``Ranking.to_review`` lays them out: ``vertex``; ``verdict``,
        which is "right", "wrong", "wild" or "tame"; and optionally ``label``, the correction, and
        ``was``, the label that was judged. A later row overrules an earlier one.
    previous : Ranking, frame or path, optional
        An earlier result, or its table. The column ``change`` then says which suspects are new.
    backend : {"auto", "cuda", "cpu", "numpy"}
        Where the work runs. All give the same scores.
    client : distributed.Client, optional
        A Dask cluster to read a streamed graph with.

    Returns
    -------
    Ranking
        Each vertex's chances of being mislabelled and of being wild, and the suspects of each.

    Warns
    -----
    InputWarning
        ``pred_probs`` looks misordered, or as if its model was trained on these labels; the graph
        has no edges; or it looks like a table of transactions.

    Raises
    ------
    InputError
        One of the tables is faulty, or does not match the graph; and as ``measure`` does.
    BackendError, CapacityError
        As ``measure`` does.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> graph = hag.generate(hag.Params.block_model(3, 40, within=9, anywhere=1), seed=1).graph
    >>> damaged, truth = hag.plant(graph, "relabel", rate=0.03, seed=1)
    >>> ranking = hag.detag(damaged)
    >>> sorted(ranking.mislabelled().vertex)
    [48, 95, 97, 98, 117]
    >>> truth.mislabelled.nonzero()[0].tolist()
    [48, 95, 97, 98, 117]
    """
    graph = as_whole_graph(graph, labels, options, backend)
    vertices, predictions, checked, verdicts, earlier = vertices_of(graph), None, None, None, None
    if pred_probs is not None:
        from hag_gpu.reading.labels.predictions import read_predictions

        predictions = read_predictions(pred_probs, vertices)
        warn_about_predictions(predictions, vertices)
    if known is not None:
        from hag_gpu.reading.labels.checked_vertices import read_checked

        checked = read_checked(known, vertices)
    if reviews is not None:
        from hag_gpu.detagging.reviewing.reviews import read_reviews

        verdicts = verdicts_from(read_reviews(reviews, vertices), vertices.codes(host_backend()))
        checked = None if checked is None else checked & (verdicts.on_label != WRONG)
    if previous is not None:
        from hag_gpu.detagging.reviewing.previous import read_previous

        earlier = read_previous(
            previous.to_arrow() if isinstance(previous, Ranking) else previous, vertices
        )
    with running_for(graph, backend, client) as engine:
        evidence = gather_evidence(engine, graph, predictions, checked, verdicts, client, backend)
        evidence = settled(engine, evidence, verdicts) if verdicts else evidence
        table = RankingTable(engine, graph, evidence, earlier)
        warn_about_evidence(table)
        return ranking_of(table)


def warn_about_evidence(table: RankingTable) -> None:
    """Say if there was nothing to go by, or if checked vertices have weakened the evidence."""
    evidence, host = table.evidence, table.backend.to_host
    if not table.has_evidence:
        warn(f"{NO_EDGES} Check that it is the right input.")
    if evidence.checked is not None and len(evidence.most_met):
        is_outvoted = 2 * host(evidence.most_met_neighbours[0]) > host(evidence.degree)
        if count := int((is_outvoted & evidence.checked).sum()):
            notice(
                f"{option('known')} has {counted(count, 'vertex', 'vertices')} among neighbours of "
                "another label, which lowers the chances of all that are like them. To dismiss "
                f"false alarms, give them the verdict right in {option('reviews')} instead."
            )
