"""A *miniature* is a model with fewer tribes, or else smaller ones, whose vertices have much the
same valencies and clustering. A *load* is the work of simulating, in pairs of half-edges."""

import numpy as np

from hag_gpu.batching.costs import PAIRS_PER_LABEL, load_of_vertex
from hag_gpu.fitting.chiefdoms.model import (
    chiefdom_sizes_of,
    landing_chances,
    upper_shares,
    with_conflicts,
)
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


def fewer_tribes(sizes: Array, share: float) -> Array:
    """Return about this share of the tribes, spread evenly over their sizes."""
    count = int(np.clip(round(share * len(sizes)), min(MIN_TRIBES, len(sizes)), len(sizes)))
    return np.sort(sizes)[((np.arange(count) + 0.5) * len(sizes) / count).astype(int)]


class Miniature:
    """The tribes to simulate in place of those given, at a load of about ``pairs``. Clustering
    depends on a tribe's size, so tribes are dropped before any is shrunk. Every chiefdom stays."""

    def __init__(self, params: Params, sizes: Array, pairs: float) -> None:
        self.full_load = load_on(params, sizes)
        self.sizes, self.chiefdom_sizes, self.tribe_share = sizes, chiefdom_sizes_of(params), 1.0
        self.full_chances = landing_chances(sizes, self.chiefdom_sizes)
        if (wanted := sizes.sum() * pairs / self.full_load) < sizes.sum():
            self.drop_tribes(wanted)
            self.shrink_tribes(wanted, params.b2)
        self.is_shrunk = self.tribe_share < 1
        self.share = self.sizes.sum() / sizes.sum()  # of the vertices
        self.chances = landing_chances(self.sizes, self.chiefdom_sizes)

    def drop_tribes(self, wanted: float) -> None:
        sizes = self.sizes
        if sizes.max() <= MAX_LARGEST_SHARE * wanted or sizes.min() == sizes.max():
            chiefdoms = np.split(sizes, np.cumsum(self.chiefdom_sizes, dtype=int)[:-1])
            kept = [fewer_tribes(tribes, wanted / sizes.sum()) for tribes in chiefdoms]
            self.sizes = np.concatenate(kept)
            self.chiefdom_sizes = tuple(map(len, kept)) if self.chiefdom_sizes else ()

    def shrink_tribes(self, wanted: float, b2: int) -> None:
        enough = wanted / self.sizes.sum()
        shrink = max(enough, MIN_CLANS * b2 / self.sizes.max())
        self.tribe_share = min(1.0 if shrink >= NEARLY_WHOLE else shrink, MAX_OVERRUN * enough)
        self.sizes = np.maximum(1, np.rint(self.sizes * self.tribe_share)).astype(np.int64)

    def of(self, params: Params) -> Params:
        """Return the model on the miniature's tribes. With fewer tribes, more of the pairs from
        above fall inside one, so the rates and ``root_agreement`` change to keep the valencies."""
        between, within, in_tribe = upper_shares(params) @ self.full_chances
        small = with_conflicts(params, between, within, self.chances)
        now_in_tribe = upper_shares(small) @ self.chances[:, 2] * np.exp(small.phi - params.phi)
        kept = params.root_agreement * (in_tribe / now_in_tribe if now_in_tribe else 1)
        shape = {"b0": len(self.sizes), "tribe_sizes": self.sizes.tolist()}
        shape |= {"chiefdom_sizes": self.chiefdom_sizes} if self.chiefdom_sizes else {}
        return small.replace(**shape, root_agreement=min(1.0, kept))


def load_on(params: Params, sizes: Array) -> float:
    """Return the load that the model would have on tribes of these sizes."""
    return load_of_vertex(params) * sizes.sum() + PAIRS_PER_LABEL * len(sizes)


def miniature(params: Params, pairs: float) -> Params:
    """Return the model, cut down to a load of about ``pairs`` if it has more."""
    return Miniature(params, label_sizes(params.as_tree()), pairs).of(params)
