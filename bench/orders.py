"""How near the graphs of ``params_for`` come to random wishes."""

import re
from typing import Any

import numpy as np

import hag_gpu as hag
from bench.scoreboard import check, table

WISHES, GRAPHS = 30, 8
FIGURES = ("mean_degree", "clustering", "conflict_share")
RANGE = r"ask for (\w+ \w+ \S*\d(?: to \S*\d)?)"
MAX_EDGES = 2e6  # so that the graphs can be drawn at their full size


def random_wish(random: np.random.Generator) -> dict[str, Any]:
    """Each figure is drawn with no regard to what is in reach."""

    def log_uniform(low: float, high: float) -> float:
        return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.3g}")

    degree = log_uniform(2, 200)
    return {
        "n_vertices": round(log_uniform(500, 2 * MAX_EDGES / max(degree, 10))),
        "n_labels": round(log_uniform(2, 100)),
        "mean_degree": degree,
        "clustering": round(random.uniform(0.02, 0.8), 3),
        "conflict_share": log_uniform(0.005, 0.7),
        "simple": bool(random.integers(2)),
    }


def misses(params: hag.Params, wish: dict[str, Any], seed: int) -> np.ndarray:
    """A row for each graph, of how far each figure is off, in per cent."""
    rows = hag.sweep(params, GRAPHS, seed=seed, method="direct")
    assert (rows.n_vertices == wish["n_vertices"]).all()
    degree, share = 2 * rows.n_distinct_edges / rows.n_vertices, rows.d_c / (rows.d_a + rows.d_c)
    return 100 * (np.column_stack([degree, rows.kappa_a, share]) / [wish[x] for x in FIGURES] - 1)


def main() -> None:
    random, met, off, refused = np.random.default_rng(1), [], [], []
    while len(met) < WISHES:
        wish = random_wish(random)
        try:
            params = hag.params_for(**wish)
        except hag.ParameterError as error:
            refused.append((*wish.values(), re.findall(RANGE, str(error))[0]))
        else:
            met.append(wish)
            off.append(misses(params, wish, seed=len(met)))
    mean, first = np.mean(off, axis=1), np.array(off)[:, 0]
    rows = [(*x.values(), *(f"{y:+.1f}%" for y in row)) for x, row in zip(met, mean, strict=True)]
    table((*wish, "degree off", "clustering off", "share off"), rows)
    table((*wish, "refused, for this range"), refused)
    for name, of_mean, of_one in zip(FIGURES, np.abs(mean).T, np.abs(first).T, strict=True):
        check(f"{name}: % off, the mean of {GRAPHS} graphs", of_mean, at_most=3)
        check(f"{name}: % off, one graph", of_one, at_most=3)
    check("wishes refused", len(refused), note=f"of {len(refused) + WISHES}")
