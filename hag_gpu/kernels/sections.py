"""Numbering items by their sections. Mirrors ``sections.cuh``."""

import numpy as np

from hag_gpu.arrays import Array


def number_sections(items: int, *, n_sections: int, section_start: Array, number: Array) -> None:
    number[:] = np.repeat(np.arange(n_sections, dtype=np.int32), np.diff(section_start))
