"""How well the fit recovers known parameters, and what sweeps cost."""

import time
from typing import Any

import numpy as np

import hag_gpu as hag
from bench.scoreboard import DATA, check, has_data, in_turn, medians, seconds, table
from bench.trials import EIGHT, real_graph
from hag_gpu.model.observables import OBSERVABLES
from hag_gpu.model.params import PARAMETER_MEANINGS

JUDGED = ("q0", "q1", "q2", "phi", "sigma", "omega", "n_vertices")
DBLP = hag.Observables(d_a=101.081, d_c=30.1325, p_c=0.89, kappa_a=0.762)
DBLP_SHAPE: dict[str, Any] = {"b0": 9, "b1": 220, "b2": 25, "sigma": 1.6}
LARGE, TYPICAL = hag.PRESETS["large"], hag.PRESETS["typical"]


def observed(params: hag.Params, seed: int) -> hag.Graph:
    return hag.generate(params, seed, hide_ancestry=True).graph


def errors(fitted: hag.Params, truth: hag.Params) -> dict[str, float]:
    """Relative errors, in per cent; phi is judged as exp(phi)."""
    ratios = {name: getattr(fitted, name) / getattr(truth, name) for name in JUDGED}
    ratios["phi"] = np.exp(fitted.phi - truth.phi)
    return {name: 100 * abs(ratio - 1) for name, ratio in ratios.items()}


def worst_error(graph: hag.Graph, truth: hag.Params, **options: Any) -> float:
    return max(errors(hag.fit(graph, b2=truth.b2, **options).params, truth).values())


def random_params(random: np.random.Generator, vertices: int) -> hag.Params:
    b0, b2 = random.integers(10, 150), random.integers(10, 50)
    q0, q1 = random.uniform(0.1, 0.35), random.uniform(0.05, 0.25)
    phi, sigma, omega = random.uniform([1, 1.2, 0.02], [2.5, 2.2, 0.15])
    b1, q2 = vertices // (b0 * b2), 1 - q0 - q1
    return hag.Params(b0=b0, b1=b1, b2=b2, q0=q0, q1=q1, q2=q2, phi=phi, sigma=sigma, omega=omega)


def recovery() -> None:
    worst, cost = [], []
    for seed in range(3):
        baseline = seconds(lambda: hag.measure(hag.generate(LARGE).graph))
        graph, start = observed(LARGE, seed), time.perf_counter()
        worst.append(worst_error(graph, LARGE, seed=seed))
        cost.append([time.perf_counter() - start, baseline])
    fit, baseline = np.transpose(cost)
    check("large: worst error, %", worst, at_most=3)
    check(
        "large: time over generating and measuring",
        fit / baseline,
        at_most=20,
        note=medians(fit, baseline),
    )
    check(
        "large, b2 not told: error in b2, %",
        100 * abs(hag.fit(graph).params.b2 / LARGE.b2 - 1),
        at_most=20,
    )
    check(
        "typical: worst error, %",
        [worst_error(observed(TYPICAL, s), TYPICAL, seed=s) for s in range(5)],
        at_most=6,
    )

    random, rows = np.random.default_rng(1), []
    shown = [name for name in PARAMETER_MEANINGS if name != "root_agreement"]
    for seed in range(10):
        truth = random_params(random, 300_000)
        graph = observed(truth, seed)
        found = [worst_error(graph, truth, method=x, seed=seed) for x in ("likelihood", "paper")]
        rows.append([*(getattr(truth, name) for name in shown), *found])
    print()
    table((*shown, "worst error, %", "the paper's"), rows)
    check(
        "ten random sets: worst error, %",
        [row[-2] for row in rows],
        at_most=5,
        note=f"the paper's {np.median([row[-1] for row in rows]):.0f}",
    )


def real_graphs() -> None:
    model = hag.fit(DBLP, **DBLP_SHAPE).params
    mean = hag.sweep(model, 16, seed=1)[list(OBSERVABLES)].mean()
    worst = max(abs(mean[name] / getattr(DBLP, name) - 1) for name in OBSERVABLES)
    check(
        "DBLP: worst observable, % off",
        100 * worst,
        at_most=3,
        note=f"root_agreement {model.root_agreement:.3f}",
    )
    rows, unnamed = [], 0
    for name in (*EIGHT[:5], "polbooks", "groceries") if has_data() else ():
        fit = hag.fit(real_graph(DATA, name))
        model = hag.sweep(fit.params, 32, seed=1)[list(OBSERVABLES)].mean()
        off = {k: model[k] / row.seen - 1 for k, row in fit.observables.items()}
        named = [k for k in OBSERVABLES if k in fit.verdict]
        unnamed += sum(abs(off[k]) > 0.1 and k not in named for k in OBSERVABLES)
        rows.append(
            [
                name,
                *(f"{x:+.0%}" for x in off.values()),
                fit.verdict.split(":")[0],
                ", ".join(named),
            ]
        )
    print()
    table(("model over graph", *OBSERVABLES, "verdict", "misses named"), rows)
    check("misses above 10% that no verdict names", unnamed, at_most=0)


def sweep_cost() -> None:
    small = LARGE.replace(b0=10, b1=8, b2=25)
    edges = hag.sweep(small, 1000, seed=1).n_edges.sum(), len(hag.generate(LARGE, 1).graph.source)
    sweep, large = in_turn(
        lambda: seconds(lambda: hag.sweep(small, 1000, seed=1)),
        lambda: seconds(lambda: hag.measure(hag.generate(LARGE, 1).graph)),
        rounds=3,
    )
    check(
        "1,000 graphs of 2,000 vertices: cost of an edge over large's",
        sweep / edges[0] / (large / edges[1]),
        at_most=2,
        note=medians(sweep, large),
    )


def main() -> None:
    recovery()
    real_graphs()
    sweep_cost()
