"""Unequal tribe sizes."""

import numpy as np

from hag_gpu.model import checks


def chinese_restaurant(
    tribes: int, clans: int, clan_size: int, *, seed: int, concentration: float = 1.0
) -> tuple[int, ...]:
    """Tribe sizes, in vertices, from seating whole clans at ``tribes`` tables.

    One clan opens each table. Every later clan joins a table with probability proportional to
    ``concentration`` plus the clans that have already joined it, so the tribes' shares tend to a
    Dirichlet law. Pass the result as ``tribe_sizes``.

    Args:
        tribes: The number of tables, at least 1.
        clans: The clans to seat in all, at least ``tribes``.
        clan_size: Vertices in a clan, at least 1.
        seed: From 0 to 2**64 - 1.
        concentration: Above 0. Larger values give more even tribes.

    Raises:
        ParameterError: An argument is out of range.
    """
    tribes = checks.whole("tribes", tribes)
    joining = checks.whole("clans", clans, tribes) - tribes
    random = np.random.default_rng(checks.whole("seed", seed, 0, 2**64 - 1))
    share = random.dirichlet(np.full(tribes, checks.positive("concentration", concentration)))
    seated = 1 + random.multinomial(joining, share)
    return tuple((seated * checks.whole("clan_size", clan_size)).tolist())
