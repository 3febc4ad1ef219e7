"""How much a twin looks like a real graph, beside NetworKit's LFR."""

from importlib.util import find_spec

import numpy as np

import hag_gpu as hag
from bench.scoreboard import DATA, check, has_data, in_turn, medians, seconds, table
from bench.trials import EIGHT, real_graph

SEEDS = range(5)
FIVE = EIGHT[:5]
HAS_NETWORKIT = find_spec("networkit") is not None


def in_networkit(graph: hag.Graph) -> object:
    import networkit

    ends = graph.source.astype(np.uint64), graph.target.astype(np.uint64)
    return networkit.GraphFromCoo((np.ones(len(graph.source)), ends), n=graph.n_vertices)


def lfr_like(network: object) -> object:
    import networkit

    return networkit.generators.LFRGenerator.fit(network).generate()


def lfr_twin(graph: hag.Graph, seed: int) -> hag.Graph:
    import networkit

    networkit.setSeed(seed, False)
    edges = np.array(list(lfr_like(in_networkit(graph.simple())).iterEdges()))
    return hag.Graph(*edges.T, np.zeros(graph.n_vertices, int))


def mean_errors(graph: hag.Graph, others: list[hag.Graph]) -> np.ndarray:
    compared = [hag.likeness(graph, other, backend="cpu") for other in others]
    return np.mean([[row.error for row in x.measures.values()] for x in compared], axis=0)


def likeness(graphs: dict[str, hag.Graph]) -> None:
    rows = {}
    for name, graph in graphs.items():
        ours = mean_errors(graph, [hag.twin(graph, seed=seed, backend="cpu") for seed in SEEDS])
        peer = (
            mean_errors(graph, [lfr_twin(graph, x) for x in SEEDS])
            if HAS_NETWORKIT
            else ours * np.nan
        )
        rows[name] = [*ours, ours.mean(), ours[:-1].mean(), peer[:-1].mean()]
    rows["first five"] = np.mean([rows[name] for name in FIVE], axis=0)
    measures = hag.likeness(graphs["football"], graphs["football"]).measures
    header = "graph", *measures, "mean", "without mixing", "LFR's"
    table(header, [(name, *np.round(row, 3)) for name, row in rows.items()])
    check("mean error, over the first five", rows["first five"][len(measures)], at_most=0.08)


def sizeless(graph: hag.Graph) -> np.ndarray:
    """Mean degree, conflict share and kappa_a."""
    stats = hag.measure(graph, backend="cpu")
    degree = stats.d_a + stats.d_c
    return np.array([degree, stats.d_c / degree, stats.kappa_a])


def scaling(graphs: dict[str, hag.Graph]) -> None:
    rows, worst = [], {}
    for name, graph in graphs.items():
        for scale in (0.1, 10):
            twins = (hag.twin(graph, scale, seed, backend="cpu") for seed in SEEDS[:3])
            off = np.array([sizeless(twin) for twin in twins]) / sizeless(graph) - 1
            rows.append((name, scale, *(f"{x:+.1%}" for x in off.mean(axis=0))))
            worst[name, scale] = 100 * np.abs(off).max()
    table(("graph", "scale", "mean degree", "conflict share", "kappa_a"), rows)
    for (name, scale), error in worst.items():
        if name in ("github", "as_country"):
            check(f"{name} at {scale}: worst of any seed, % off", error, at_most=10)


def speed(graph: hag.Graph) -> None:
    network = in_networkit(graph.simple())
    ours, peer = in_turn(
        lambda: seconds(lambda: hag.twin(graph, seed=1, backend="cpu")),
        lambda: seconds(lambda: lfr_like(network)),
    )
    check("github: time over NetworKit's", ours / peer, at_most=3, note=medians(ours, peer))


def main() -> None:
    if not has_data():
        return
    graphs = {name: real_graph(DATA, name) for name in (*EIGHT, "polbooks", "groceries")}
    likeness(graphs)
    scaling(graphs)
    if HAS_NETWORKIT:
        speed(graphs["github"])
    else:
        print("NetworKit is left out: it is not installed.")
