"""How often the fit's 90% intervals cover the truth, on random models and on awkward ones."""

from collections import Counter
from collections.abc import Callable

import numpy as np

import hag_gpu as hag
from bench.fitting import JUDGED, observed
from bench.scoreboard import check, table

SETS, SIMPLE_SETS = 200, 60
NAMES = ("b2", *JUDGED)


def unequal(params: hag.Params) -> hag.Params:
    share = 1 / np.arange(1, params.b0 + 1)
    clans = np.ceil(params.b0 * params.b1 * share / share.sum()).astype(int)
    return params.replace(tribe_sizes=(params.b2 * clans).tolist())


CORNERS: dict[str, Callable[[hag.Params], hag.Params]] = {
    "clans of two": lambda x: x.replace(b2=2, b1=x.b1 * x.b2 // 2),
    "sigma 3": lambda x: x.replace(sigma=3, phi=0),
    "weak clans": lambda x: x.replace(q1=0.95 - x.q0, q2=0.05),
    "no wild": lambda x: x.replace(omega=0),
    "unequal labels": unequal,
    "one large label": lambda x: x.replace(
        b0=3, tribe_sizes=[x.b0 * x.b1 * k // 20 * x.b2 + x.b2 for k in (17, 2, 1)]
    ),
    "simple": lambda x: x.replace(simple=True),
}
KINDS = [*CORNERS, *["plain"] * 3]


def random_model(seed: int) -> tuple[str, hag.Params]:
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    b0, b2, n = np.exp(random.uniform(*np.log([[3, 4, 5000], [40, 100, 30_000]]))).astype(int)
    q0, split, phi, sigma, omega = random.uniform(
        [0.05, 0.05, 0.5, 0.8, 0.02], [0.4, 0.7, 2.5, 2.2, 0.2]
    )
    shares = q0, (1 - q0) * split, (1 - q0) * (1 - split)
    params = hag.Params(b0, max(3, n // (b0 * b2)), b2, *shares, phi, sigma, omega)
    return kind, CORNERS[kind](params) if kind in CORNERS else params


def covered_by(fit: hag.Fit | hag.Posterior, truth: hag.Params) -> dict[str, bool]:
    return {k: low <= getattr(truth, k) <= high for k, (low, high) in fit.intervals.items()}


def simple_graphs() -> None:
    """With no repeated edge, only the clustering tells of the clans."""
    hits, first = [], KINDS.index("simple")
    for seed in range(first, len(KINDS) * SIMPLE_SETS, len(KINDS)):
        truth = random_model(seed)[1]
        found = covered_by(hag.fit(observed(truth, seed), seed=seed), truth)
        hits += [found[name] for name in ("b2", "q1", "q2") if name in found]
    note = f"{sum(hits)} of {len(hits)}, from {SIMPLE_SETS} graphs"
    check("simple graphs: % covered for b2, q1 and q2", 100 * np.mean(hits), 80, note=note)


def main() -> None:
    given: Counter[tuple[str, str]] = Counter()
    covered: Counter[tuple[str, str]] = Counter()
    for seed in range(SETS):
        kind, truth = random_model(seed)
        fit = hag.fit(observed(truth, seed), seed=seed)
        for name, is_hit in (covered_by(fit, truth) | {"good": fit.good}).items():
            given.update([(kind, name), ("all", name)])
            covered.update([(kind, name), ("all", name)] * is_hit)
    print("Intervals that cover the truth, of those given; and good fits. Nothing is told.")
    columns, kinds = (*NAMES, "good"), [*dict.fromkeys(KINDS), "all"]
    rows = [(x, *(f"{covered[x, k]}/{given[x, k]}" for k in columns)) for x in kinds]
    table(("models", *columns), rows)
    for name in NAMES:
        check(f"{name}: % covered", 100 * covered["all", name] / given["all", name], 82, 97)
    simple_graphs()
