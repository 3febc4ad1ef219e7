"""The NumPy reference for ``marks.cuh``. It draws each vertex's log-normal mark, by Box and
Muller's method, and its wild flag; or a uniform for each vertex, for marks of any other law."""

import numpy as np

from hag_gpu.kernels.common.elementary import portable_exp, portable_log, portable_sin
from hag_gpu.kernels.common.philox import LOW, uniform, vertex_streams
from hag_gpu.kernels.constants import HALF_OF_WORD, MARKS
from hag_gpu.support.arrays import Array, blocks


def draw_marks(
    items: int,
    *,
    n_graphs: int,
    graph_start: Array,
    seed: Array,
    phi: Array,
    sigma: Array,
    label: Array,
    label_omega: Array,
    mark: Array,
    wild: Array,
) -> None:
    for vertex in blocks(items):
        graph, streams = vertex_streams(vertex, graph_start, seed, MARKS, 0)
        a, b, c, d = streams.at(0)
        radius = np.sqrt(-2.0 * portable_log(uniform(a, b)))
        normal = radius * portable_sin(np.pi * (uniform(c, HALF_OF_WORD) - 0.5))
        mark[vertex] = portable_exp(phi[graph] + sigma[graph] * normal)
        # The radius left the low 12 bits of b unused, so they add precision here.
        wild[vertex] = uniform(d, b << 20 & LOW) < label_omega[label[vertex]]


def draw_uniforms(
    items: int, *, n_graphs: int, graph_start: Array, seed: Array, out: Array
) -> None:
    for vertex in blocks(items):
        a, b, _, _ = vertex_streams(vertex, graph_start, seed, MARKS, 0)[1].at(1)
        out[vertex] = uniform(a, b)
