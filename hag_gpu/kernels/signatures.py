"""The one table of kernel signatures, which drives every launcher."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hag_gpu.kernels import (
    arrivals,
    counts,
    hiding,
    inversion,
    marks,
    owners,
    pairs,
    rows,
    shuffle,
    tally,
    weights,
)

DTYPES = {
    "bool": np.bool_,
    "u8": np.uint8,
    "i8": np.int8,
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
LABELS = "i64 n_labels, i32* label_start, double* label_scale"
GROUPS = "i64 n_groups, i32* group_start"
KEYS = "u64* label_seed, i32* label_place"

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
        declare(weights.sum_weights, f"{LABELS}, double* mark, u64* label_weight"),
        declare(
            weights.weigh_marks,
            f"{LABELS}, double* mark, bool* wild, u64* weight, u64* tame_weight",
        ),
        declare(weights.weigh_first_ends, f"{GROUPS}, u64* mass, u64* chance"),
        declare(
            inversion.build_guides, "i64 n_sections, i32* section_start, u64* total, i32* guide"
        ),
        declare(
            counts.weigh_cells,
            f"{GROUPS}, u64* label_mass, i32* wild_start, u64* wild_mass, u64* chance",
        ),
        declare(
            counts.share_pairs,
            f"""i32 level, {GROUPS}, {KEYS}, double* label_rate, double* label_scale,
            u64* label_mass, u64* chance, i64* pairs""",
        ),
        declare(
            counts.count_rows,
            f"""i32* segments, i64 n_labels, i32 label_depth, i32* label_start, {KEYS},
            double* label_rate, double* label_scale, double* agreement_share, i64* cell_pairs,
            u64* tables, i64* rows""",
        ),
        declare(
            rows.draw_rows,
            f"""i64 first_row, i32 listed, i64* row, i64 n_segments, i32* segments, i64* row_start,
            i32 first_vertex, i64 n_vertices, i32* label_start, {KEYS}, u64* tables, i32* guides,
            i32* wild_start, i32* wild_section, i32* wild_vertex, u64* wild_mass, i32* wild_guide,
            i32* source, i32* target, i32 with_levels, i8* level""",
        ),
        declare(hiding.flag_ends, "i32* source, i32* target, bool* occupied"),
        declare(
            hiding.rename_rows,
            "i64* row, i32* source, i32* target, i32* name, i32* out_source, i32* out_target",
        ),
        declare(
            hiding.mix_rows,
            """i64 first_place, u64 seed, i64 n_labels, i64* block_start, i64* agreement_row,
            i64* dealt_start, i64* conflict_start, i64* conflict_row, i64* row""",
        ),
        declare(tally.flag_conflicts, "i32* source, i32* target, i32* label, bool* conflict"),
        declare(
            tally.tally_edges,
            """i32* source, i32* target, i64* weight, i32* label, i64* valency, i32* neighbours,
            bool* conflict""",
            accumulates=True,
        ),
        declare(
            tally.sum_vertices,
            """i64 n_graphs, i32* graph_start, i64* valency, i32* neighbours, double* clustering,
            u64* totals""",
        ),
    )
}
