"""The one table of kernel signatures, which drives every launcher."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hag_gpu.kernels import arrivals, marks, owners, pairs, shuffle, tally

DTYPES = {
    "bool": np.bool_,
    "u8": np.uint8,
    "i32": np.int32,
    "i64": np.int64,
    "u64": np.uint64,
    "double": np.float64,
}


class Parameter(NamedTuple):
    name: str
    dtype: np.dtype
    is_array: bool


@dataclass(frozen=True)
class Kernel:
    """A kernel's NumPy twin, and its C parameters after the leading count of work items."""

    twin: Callable[..., None]
    parameters: tuple[Parameter, ...]
    accumulates: bool  # runs add to shared cells, so the host keeps them on one thread


def declare(twin: Callable[..., None], signature: str, accumulates: bool = False) -> Kernel:
    declarations = (declaration.split() for declaration in signature.split(","))
    parameters = tuple(
        Parameter(name, np.dtype(DTYPES[kind.rstrip("*")]), kind.endswith("*"))
        for kind, name in declarations
    )
    return Kernel(twin, parameters, accumulates)


FOREST = "i64 n_graphs, i32* graph_start, u64* seed"

KERNELS = {
    kernel.twin.__name__: kernel
    for kernel in (
        declare(
            marks.draw_marks,
            f"""{FOREST}, double* phi, double* sigma, i32* label, double* label_omega,
            double* mark, bool* wild""",
        ),
        declare(marks.draw_uniforms, "u64 seed, double* out"),
        declare(
            arrivals.draw_arrivals,
            f"i32 level, {FOREST}, double* rate, double* mark, i64* arrivals",
        ),
        declare(
            shuffle.shuffle_positions, "u64 seed, i32 level, i32 group, i64 size, i64* position"
        ),
        declare(owners.build_guide, "i64 n_vertices, i64* half_edge_start, i32 shift, i32* guide"),
        declare(owners.build_hints, "i32* guide, i32* label, bool* wild, u8* hint"),
        declare(
            pairs.pair_half_edges,
            f"""i64 first_pair, i32 level, i32 filter, {FOREST}, double* agreement_share,
            i64 n_groups, i32* group_start, i64* pair_start, i64* half_edge_start, i32* guide,
            i32 guide_shift, u8* hint, i32* label, bool* wild, i32* source, i32* target,
            i32* kept""",
        ),
        declare(
            pairs.gather_edges,
            "i64* kept_end, i32* source, i32* target, i32* out_source, i32* out_target",
        ),
        declare(
            tally.tally_edges,
            """i32* source, i32* target, i64* weight, i32* label, i64* valency, i32* neighbours,
            bool* conflict""",
            accumulates=True,
        ),
    )
}
