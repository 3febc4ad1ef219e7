"""A *miniature* is a model with fewer tribes, or else smaller ones, whose vertices have much the
same valencies and clustering. A *load* is the work of simulating, in pairs of half-edges."""

import numpy as np

from hag_gpu.batching.costs import PAIRS_PER_LABEL, load_of_vertex
from hag_gpu.model.params import Params
from hag_gpu.model.tree import label_sizes
from hag_gpu.support.arrays import Array

MIN_TRIBES = 3
MIN_CLANS = 200  # beyond this many clans a tribe's size matters little, so shrinking stops here
MAX_LARGEST_SHARE = 0.25  # of the miniature; with a larger tribe, no sample is representative
MAX_OVERRUN = 3  # a miniature may have this many times the wanted vertices, to keep tribes large
NEARLY_WHOLE = 0.6  # tribes that would keep this share stay whole, since small ones cluster more


def same_label_share(sizes: Array) -> float:
    """Return the chance that two half-edges of the root belong to one tribe."""
    return float(((sizes / sizes.sum()) ** 2).sum())


def sample_sizes(sizes: Array, share: float, b2: int) -> tuple[Array, float]:
    """Return tribe sizes with about this share of the vertices, and the factor by which each tribe
    shrank. Clustering depends on a tribe's size, so tribes are dropped before any is shrunk."""
    if share >= 1:
        return sizes, 1.0
    wanted = share * sizes.sum()
    count = int(np.clip(round(share * len(sizes)), min(MIN_TRIBES, len(sizes)), len(sizes)))
    if sizes.max() <= MAX_LARGEST_SHARE * wanted or sizes.min() == sizes.max():
        sizes = np.sort(sizes)[((np.arange(count) + 0.5) * len(sizes) / count).astype(int)]
    shrink = max(wanted / sizes.sum(), MIN_CLANS * b2 / sizes.max())
    shrink = min(1.0 if shrink >= NEARLY_WHOLE else shrink, MAX_OVERRUN * wanted / sizes.sum())
    return np.maximum(1, np.rint(sizes * shrink)).astype(np.int64), shrink


class Miniature:
    """The tribes to simulate in place of those given, at a load of about ``pairs``."""

    def __init__(self, params: Params, sizes: Array, pairs: float) -> None:
        self.full_load = load_on(params, sizes)
        self.sizes, self.tribe_share = sample_sizes(sizes, pairs / self.full_load, params.b2)
        self.is_shrunk = self.tribe_share < 1
        self.share = self.sizes.sum() / sizes.sum()  # of the vertices
        self.inside, self.sample_inside = same_label_share(sizes), same_label_share(self.sizes)

    def of(self, params: Params) -> Params:
        """Return the model on the miniature's tribes. With fewer tribes, more of the root's pairs
        fall inside one, so the root's rate and ``root_agreement`` change to keep the valencies."""
        inside, sample_inside = self.inside, self.sample_inside
        boost = (1 - inside) / (1 - sample_inside) if sample_inside < 1 else 1.0
        total = params.q0 * boost + params.q1 + params.q2
        return params.replace(
            b0=len(self.sizes),
            tribe_sizes=self.sizes.tolist(),
            q0=params.q0 * boost / total,
            q1=params.q1 / total,
            q2=params.q2 / total,
            phi=params.phi + np.log(total),
            root_agreement=min(1.0, params.root_agreement * inside / (boost * sample_inside)),
        )


def load_on(params: Params, sizes: Array) -> float:
    """Return the load that the model would have on tribes of these sizes."""
    return load_of_vertex(params) * sizes.sum() + PAIRS_PER_LABEL * len(sizes)


def miniature(params: Params, pairs: float) -> Params:
    """Return the model, cut down to a load of about ``pairs`` if it has more."""
    return Miniature(params, label_sizes(params.as_tree()), pairs).of(params)
