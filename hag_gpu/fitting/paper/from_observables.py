"""Solving for four observables, with the root edges that land inside a tribe counted."""

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.fitting.paper.solving import (
    conflict_fit,
    nearest_root,
    simulated_clustering,
    with_rates,
)
from hag_gpu.fitting.simulation.miniature import same_label_share
from hag_gpu.model.expectations import expected_degrees
from hag_gpu.model.observables import Observables
from hag_gpu.model.params import Params
from hag_gpu.model.tree import label_sizes

RESCALINGS = 6


def solve_observables(
    backend: Backend, shape: Params, seen: Observables, seed: int, may_thin: bool
) -> Params:
    """``shape`` gives the tree, sigma and ``root_agreement``, which ``may_thin`` lets us lower."""
    across = 1 - same_label_share(label_sizes(shape.as_tree()))
    omega, root = conflict_fit(seen.d_c, seen.p_c, shape.sigma, across, reach=across)
    shape = shape.replace(omega=omega)
    root_only = expected_degrees(with_rates(shape, root, tribe=0, clan=0).as_tree())
    if root_only.conflict[0]:
        root *= seen.d_c / root_only.conflict[0]  # for loops and the odd half-edge
    from_root = expected_degrees(with_rates(shape, root, tribe=0, clan=0).as_tree()).agreement[0]

    def model(tribal_share: float, kept: float) -> Params:
        thinned = shape.replace(root_agreement=shape.root_agreement * kept)
        wanted = max(seen.d_a - from_root * kept, 0.0)
        share = tribal_share if shape.b2 > 1 else 1.0
        return with_agreement(thinned, root, wanted * np.array([share, 1 - share]))

    def excess(params: Params) -> float:
        return simulated_clustering(backend, params, seed) - seen.kappa_a

    max_kept = min(1.0, seen.d_a / from_root) if may_thin and from_root else 1.0
    if may_thin and from_root and excess(model(0.0, max_kept)) < 0:
        return model(0.0, nearest_root(lambda kept: excess(model(0.0, kept)), 0.0, max_kept))
    return model(nearest_root(lambda share: excess(model(share, max_kept)), 0.0, 1.0), max_kept)


def with_agreement(shape: Params, root: float, wanted: np.ndarray) -> Params:
    """Rates under which the tribes and the clans give the wanted mean valencies."""
    rates = wanted * np.exp(-(shape.sigma**2) / 2)
    for _ in range(RESCALINGS):
        given = expected_degrees(with_rates(shape, root, *rates).as_tree()).agreement[1:]
        # In a nearly empty clan the edges grow as the square of the rate; the clip keeps it stable.
        change = np.clip(wanted / np.maximum(given, 1e-300), 0.25, 4) * (given > 0)
        rates = rates * change**0.85
    return with_rates(shape, root, *rates)
