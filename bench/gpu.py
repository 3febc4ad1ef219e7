"""Generation on a GPU, beside cuGraph's RMAT generator and a plain device copy."""

from collections.abc import Callable
from typing import Any

import hag_gpu as hag
from bench.scoreboard import check, in_turn, medians, seconds
from hag_gpu.backends import get_backend

PARAMS = hag.PRESETS["large"].replace(b0=2000)
RMAT_SCALE = 23  # 8.4M vertices, to our 9M


def rmat(edges: int) -> Any:
    import pylibcugraph

    return pylibcugraph.generate_rmat_edgelist(
        resource_handle=pylibcugraph.ResourceHandle(),
        random_state=1,
        scale=RMAT_SCALE,
        num_edges=edges,
        a=0.57,
        b=0.19,
        c=0.19,
        clip_and_flip=False,
        scramble_vertex_ids=False,
        include_edge_weights=False,
        minimum_weight=None,
        maximum_weight=None,
        dtype=None,
        include_edge_ids=False,
        include_edge_types=False,
        min_edge_type_value=None,
        max_edge_type_value=None,
        multi_gpu=False,
    )


def main() -> None:
    try:
        cuda = get_backend("cuda")
    except hag.BackendError as error:
        raise SystemExit(str(error)) from error

    def timer(work: Callable[[], Any]) -> Callable[[], float]:
        return lambda: seconds(lambda: (work(), cuda.xp.cuda.runtime.deviceSynchronize()))

    print(cuda.describe())
    graph = hag.generate(PARAMS, 1, method="direct", backend="cuda").graph
    edges = len(graph.source)
    times = in_turn(
        timer(lambda: hag.generate(PARAMS, method="direct", backend="cuda")),
        timer(lambda: hag.generate(PARAMS, backend="cuda")),
        timer(lambda: rmat(edges)),
        timer(lambda: (graph.source.copy(), graph.target.copy())),
        timer(lambda: hag.measure(graph, backend="cuda")),
        rounds=6,
    )
    ours, half_edges, peer, copy, measure = times[:, 1:]  # the first round warms the memory pools
    check("billions of edges a second (the target is for an A100)", edges / ours / 1e9, at_least=2)
    check("times as fast as half-edges", half_edges / ours, note=medians(ours, half_edges))
    check("times as fast as RMAT", peer / ours, note=medians(ours, peer))
    check("times as slow as copying the output", ours / copy, note=medians(ours, copy))
    check("measure, seconds", measure)
