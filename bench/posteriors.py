"""How often a posterior's intervals cover, how wide they are, and what it does off its prior."""

import time
from collections.abc import Iterator
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import hag_gpu as hag
from bench.coverage import covered_by, unequal
from bench.fitting import observed
from bench.scoreboard import check, in_turn, medians, seconds, table
from hag_gpu.fitting.result import named_values

PRIOR = {
    "q": stats.dirichlet([1.5, 1.5, 3]),
    "phi": stats.uniform(0.5, 2),
    "sigma": stats.uniform(0.5, 1.6),
    "omega": stats.loguniform(0.01, 0.3),
}
NAMES = ("q0", "q1", "q2", "phi", "sigma", "omega", "n_vertices")
EVEN = hag.PRESETS["typical"].replace(b0=10, b1=14, sigma=1.3)
SHAPES = {
    "10 equal labels": EVEN,
    "24 unequal labels": unequal(EVEN.replace(b0=24, b1=16, b2=12)),
    "4 labels, simple": EVEN.replace(b0=4, b1=30, simple=True),
}
SIMULATIONS, GRAPHS_A_SHAPE, FITS_A_SHAPE, MISFITS_A_KIND, DEFAULT_PRIORS = 3000, 100, 25, 60, 24


def from_prior(shape: hag.Params, count: int, seed: int) -> hag.ParamSets:
    random = np.random.default_rng(seed)
    columns = {name: law.rvs(count, random_state=random) for name, law in PRIOR.items()}
    return shape.vary(dict(zip(NAMES, columns.pop("q").T, strict=False)), **columns)


class Tables:
    """Keeps tables of simulations, as a user would, and simulates only if none suits a graph."""

    def __init__(self, **held: Any) -> None:
        self.held, self.kept = held, list[pd.DataFrame]()

    def posterior(self, graph: hag.Graph) -> hag.Posterior:
        for kept in self.kept:
            with suppress(hag.InputError):
                return hag.posterior(graph, simulations=kept)
        options = {"prior": PRIOR, "simulations": SIMULATIONS, "seed": len(self.kept)}
        self.kept.append((post := hag.posterior(graph, **options, **self.held)).table)
        return post


def width_ratios(post: hag.Posterior, fit: hag.Fit) -> dict[str, float]:
    both = post.intervals.keys() & fit.intervals.keys()
    return {name: np.ptp(post.intervals[name]) / np.ptp(fit.intervals[name]) for name in both}


def calibration(tables: dict[str, Tables]) -> None:
    hits, ratios = {}, []
    for number, (kind, shape) in enumerate(SHAPES.items()):
        found = []
        for seed, truth in enumerate(from_prior(shape, GRAPHS_A_SHAPE, number)):
            post = tables[kind].posterior(graph := observed(truth, seed))
            found += [covered_by(post, truth)] * post.is_plausible
            if seed < FITS_A_SHAPE:
                ratios.append(width_ratios(post, hag.fit(graph, b2=shape.b2, seed=seed)))
        hits[kind] = pd.DataFrame(found)[list(NAMES)]
    hits["all"] = pd.concat(hits.values())
    rows = [(kind, len(x), *(100 * x.mean()).round(1)) for kind, x in hits.items()]
    table(("% covered", "plausible", *NAMES), rows)
    check("90% intervals that cover, %", 100 * hits["all"].to_numpy().mean(), 87, 93)
    for name, ratio in pd.DataFrame(ratios)[list(NAMES)].items():
        check(f"{name}: width over the fit's", ratio.dropna(), at_most=1.1)


def with_chiefdoms(params: hag.Params) -> hag.TreeParams:
    """Move half of the root's share into two chiefdoms."""
    q = params.q0 / 2, params.q0 / 2, params.q1, params.q2
    branching = 2, params.b0 // 2, params.b1, params.b2
    return params.as_tree().replace(branching=branching, q=q, label_depth=2)


def misfits() -> Iterator[tuple[str, list[Any]]]:
    """Yield each kind of graph that is outside the prior, and its models."""
    for b2 in (10, 70):
        shape = EVEN.replace(b2=b2, b1=EVEN.b1 * EVEN.b2 // b2)
        yield f"clans of {b2}", list(from_prior(shape, MISFITS_A_KIND, b2))
    yield "depth four", [*map(with_chiefdoms, from_prior(EVEN, MISFITS_A_KIND, 4))]


def outside_the_prior(held: Tables) -> None:
    for told, tables in (("b2 held at 25", held), ("b2 free", Tables())):
        for kind, models in misfits():
            if tables is not held and kind == "depth four":
                continue
            posts = [tables.posterior(observed(model, seed)) for seed, model in enumerate(models)]
            truths = [SimpleNamespace(**named_values(model)) for model in models]
            misses = pd.DataFrame(map(covered_by, posts, truths)).eq(False).mean()
            note = f"{sum(x.is_plausible for x in posts)} of {len(posts)} get intervals"
            worst = 100 * max(misses, default=0)
            check(f"{kind}, {told}: % missed, worst parameter", worst, at_most=15, note=note)


def default_prior() -> None:
    truths = from_prior(EVEN, DEFAULT_PRIORS, 5)
    graphs = (observed(truth, seed) for seed, truth in enumerate(truths))
    posts = [hag.posterior(graph, simulations=SIMULATIONS) for graph in graphs]
    hits = [hit for pair in zip(posts, truths, strict=True) for hit in covered_by(*pair).values()]
    note = f"{sum(post.is_plausible for post in posts)} of {len(posts)} get intervals"
    check("with the default prior and nothing held, % covered", 100 * np.mean(hits), note=note)


def saved_table() -> None:
    today, tomorrow = observed(EVEN, 1), observed(EVEN, 2)
    start, kept = time.perf_counter(), hag.posterior(today).table
    print(f"The first posterior took {time.perf_counter() - start:.3g} s.")
    reused, afresh = in_turn(
        lambda: seconds(lambda: hag.posterior(tomorrow, simulations=kept)),
        lambda: seconds(lambda: hag.posterior(tomorrow)),
        rounds=2,
    )
    note = medians(reused, afresh)
    check(
        "time from a table, over that of simulating 20,000", reused / afresh, at_most=0.2, note=note
    )


def main() -> None:
    saved_table()
    tables = {kind: Tables(b2=shape.b2) for kind, shape in SHAPES.items()}
    calibration(tables)
    outside_the_prior(tables["10 equal labels"])
    default_prior()
