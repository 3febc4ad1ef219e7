"""Belief propagation on the conflict graph. Mirrors ``messages.cuh``."""

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.kernels.elementary import exact_exp, exact_log

SATURATED = 36.0


def message_from(cavity: Array) -> Array:
    return exact_log(1.0 + exact_exp(-np.minimum(abs(cavity), SATURATED))) - np.minimum(cavity, 0)


def pass_messages(
    items: int,
    *,
    tail: Array,
    head: Array,
    alone: Array,
    bits: int,
    heard: Array,
    message: Array,
    next: Array,
) -> None:
    sender, receiver = np.concatenate([tail, head]), np.concatenate([head, tail])
    cavity = alone[sender] + (heard[sender] - np.roll(message, items)) * 2.0**-bits
    message[:] = (message >> 1) + (message_from(cavity) * 2.0 ** (bits - 1)).astype(np.int64)
    np.add.at(next, receiver, message)


def update_beliefs(
    items: int,
    *,
    alone: Array,
    bits: int,
    heard: Array,
    tolerance: Array,
    log_odds: Array,
    chance: Array,
    moved: Array,
) -> None:
    log_odds[:] = alone + heard * 2.0**-bits
    now = 1.0 / (1.0 + exact_exp(-log_odds))
    moved |= (abs(now - chance) >= tolerance).any()
    chance[:] = now
