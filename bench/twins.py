"""How much a twin looks like a real graph, beside NetworKit's LFR."""

from importlib.util import find_spec

import numpy as np

import hag_gpu as hag
from bench.scoreboard import DATA, check, has_data, in_turn, medians, seconds, table
from bench.trials import EIGHT, real_graph
from hag_gpu.twinning.search import CLAN_SHAPES

SEEDS = range(5)
# A twin is the best of up to this many candidates, by the measures that are scored here.
DRAWS = len(CLAN_SHAPES)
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


def errors(graph: hag.Graph, other: hag.Graph) -> list[float]:
    """Return the error of each measure. The last is mixing, which needs labels."""
    return [row.error for row in hag.likeness(graph, other, backend="cpu").measures.values()]


def lfr_errors(graph: hag.Graph) -> tuple[float, float]:
    """Return LFR's mean error without mixing: of one draw, and of the best of ``DRAWS``."""
    if not HAS_NETWORKIT:
        return np.nan, np.nan
    drawn = [errors(graph, lfr_twin(graph, seed))[:-1] for seed in range(len(SEEDS) * DRAWS)]
    by_trial = np.mean(drawn, axis=1).reshape(len(SEEDS), DRAWS)
    return by_trial.mean(), by_trial.min(axis=1).mean()


def likeness(graphs: dict[str, hag.Graph]) -> None:
    rows = {}
    for name, graph in graphs.items():
        twins = [hag.twin(graph, seed=seed, backend="cpu") for seed in SEEDS]
        ours = np.mean([errors(graph, twin) for twin in twins], axis=0)
        rows[name] = [*ours, ours.mean(), ours[:-1].mean(), *lfr_errors(graph)]
    rows["all ten"] = np.mean(list(rows.values()), axis=0)
    rows["first five"] = np.mean([rows[name] for name in FIVE], axis=0)
    measures = hag.likeness(graphs["football"], graphs["football"]).measures
    header = "graph", *measures, "mean", "without mixing", "LFR's", f"LFR's best of {DRAWS}"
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
