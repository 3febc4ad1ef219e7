"""Generating and measuring `large`, beside the peers, on the same cores."""

import subprocess
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import hag_gpu as hag
from bench.scoreboard import check, in_turn, medians, seconds

LARGE = hag.PRESETS["large"]
SYSTEM_PYTHON = "/usr/bin/python3"


def ours(method: str = "direct", backend: str = "cpu", threads: int | None = None) -> float:
    hag.set_threads(threads)
    try:
        return seconds(lambda: hag.generate(LARGE, method=method, backend=backend))
    finally:
        hag.set_threads(None)


def plain_loop(params: hag.Params) -> np.ndarray:
    """The model as one would first write it in NumPy."""
    random, n, edges = np.random.default_rng(), params.n_vertices, []
    mark, wild = random.lognormal(params.phi, params.sigma, n), random.random(n) < params.omega
    tribe = params.b1 * params.b2
    for size, rate in ((n, params.q0), (tribe, params.q1), (params.b2, params.q2)):
        for group in np.arange(n, dtype=np.int32).reshape(-1, size):
            ends = np.repeat(group, random.poisson(rate * mark[group]))
            random.shuffle(ends)
            pairs = ends[: len(ends) // 2 * 2].reshape(-1, 2)
            u, v = pairs.T
            keep = u != v
            if size == n:
                keep &= (u // tribe == v // tribe) | wild[u] | wild[v]
            edges.append(pairs[keep])
    return np.concatenate(edges)


def against_graph_tool(edges: int) -> None:
    if (
        not Path(SYSTEM_PYTHON).exists()
        or subprocess.run(
            [SYSTEM_PYTHON, "-c", "import graph_tool"], capture_output=True
        ).returncode
    ):
        return print("graph-tool cannot be had here, so it is left out.")
    script = Path(__file__).with_name("graph_tool_peer.py")
    command = [SYSTEM_PYTHON, *map(str, (script, LARGE.n_vertices, LARGE.b2, edges, LARGE.sigma))]
    half_edges = partial(ours, "half_edges")
    # The first run after the peer's is not counted: a virtual machine may have given memory back.
    peer, _, direct, _, shuffled = in_turn(
        lambda: float(subprocess.check_output(command)), ours, ours, half_edges, half_edges
    )
    for name, own, at_least in (("direct", direct, 20), ("half-edges", shuffled, 7)):
        what = f"generate, {name}, times as fast as graph-tool"
        check(what, peer / own, at_least, note=medians(own, peer))
    return None


def against_kagen(edges: int) -> None:
    if not find_spec("kagen"):
        return print("KaGen cannot be had here, so it is left out.")
    import kagen

    peer, own = in_turn(
        lambda: seconds(lambda: kagen.generate_directed_gnm(LARGE.n_vertices, edges)), ours
    )
    return check("generate, direct, times as fast as KaGen", peer / own, 8, note=medians(own, peer))


def against_networkit(graph: hag.Graph, order: str, at_least: float) -> None:
    if not find_spec("networkit"):
        return print("NetworKit cannot be had here, so it is left out.")
    import networkit

    agreement, built = graph.agreement(), networkit.Graph(graph.n_vertices)
    built.addEdges((agreement.source.astype(np.uint64), agreement.target.astype(np.uint64)))
    networkit.setNumberOfThreads(hag.get_threads())
    arrays = graph.source, graph.target, graph.labels, graph.weight
    peer, own = in_turn(
        lambda: seconds(lambda: networkit.centrality.LocalClusteringCoefficient(built, True).run()),
        lambda: seconds(lambda: hag.measure(hag.Graph(*arrays), backend="cpu")),
    )
    return check(
        f"measure, {order}, times as fast as NetworKit",
        peer / own,
        at_least,
        note=medians(own, peer),
    )


def main() -> None:
    graph = hag.generate(LARGE, 1, backend="cpu").graph
    edges = len(graph.source)
    against_graph_tool(edges)
    against_kagen(edges)
    against_networkit(graph.collapse(), "ids in tree order", 2)
    against_networkit(
        hag.generate(LARGE, 1, backend="cpu", hide_ancestry=True).graph.collapse(),
        "ids shuffled",
        -np.inf,
    )

    loop, on_numpy, on_cpu = in_turn(
        lambda: seconds(lambda: plain_loop(LARGE)),
        lambda: ours("half_edges", "numpy"),
        lambda: ours("half_edges"),
        rounds=3,
    )
    check(
        "numpy backend, times as slow as a plain loop",
        on_numpy / loop,
        at_most=3,
        note=medians(on_numpy, loop),
    )
    check("cpu backend, times as fast as numpy", on_numpy / on_cpu, at_least=5)
    fill, one, two = in_turn(
        lambda: seconds(lambda: np.ones(2 * edges, np.int32)),
        lambda: ours(threads=1),
        lambda: ours(threads=2),
    )
    check("generate, times as slow as filling its output", two / fill, note=medians(two, fill))
    check("generate, gain from one thread to two", one / two, note=medians(two, one))
