"""The NumPy reference for ``sections.cuh``. Section i holds the items [start[i], start[i + 1])."""

import numpy as np

from hag_gpu.support.arrays import Array, ranges


def section_of(start: Array, item: Array | int | list[int]) -> Array:
    return np.searchsorted(start, item, side="right") - 1


def number_sections(items: int, *, n_sections: int, section_start: Array, number: Array) -> None:
    number[:] = np.repeat(np.arange(n_sections, dtype=np.int32), np.diff(section_start))


def copy_sections(
    items: int,
    *,
    n_sections: int,
    section_start: Array,
    first: Array,
    shift: Array,
    value: Array,
    out: Array,
) -> None:
    sizes = np.diff(section_start)
    out[:] = value[ranges(np, first, sizes)] + np.repeat(shift, sizes)
