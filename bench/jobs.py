"""The jobs that are timed on a GPU, and whose host time is measured without one."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

import hag_gpu as hag

TYPICAL, LARGE = hag.PRESETS["typical"], hag.PRESETS["large"]
LARGE_X10 = LARGE.replace(b0=2000)  # 182M edges
SMALL = TYPICAL.replace(b0=10, b1=8)  # 2,000 vertices


@cache
def graph_of(params: hag.Params, hidden: bool = False) -> hag.Graph:
    return hag.generate(params, 1, method="direct", hide_ancestry=hidden, backend="cuda").graph


def varied_columns(count: int) -> dict[str, np.ndarray]:
    """Values about those of `typical`, which give 30,000 edges a graph of ``SMALL``."""
    phi, sigma, log_omega = (
        np.random.default_rng(0).uniform((1, 1.8, -4.6), (2.5, 2.3, -1.2), (count, 3)).T
    )
    return {"phi": phi, "sigma": sigma, "omega": np.exp(log_omega)}


@cache
def varied_sets(count: int) -> hag.ParamSets:
    return SMALL.vary(varied_columns(count))


def many_jobs(count: int) -> dict[str, Callable[[], Any]]:
    options = {"seed": 1, "method": "direct", "backend": "cuda"}
    return {
        "sweep": lambda: hag.sweep(varied_sets(count), **options),
        "sweep, summaries": lambda: hag.sweep(
            varied_sets(count), statistics="summaries", **options
        ),
        "sweep, half-edges": lambda: hag.sweep(varied_sets(count), seed=1, backend="cuda"),
        "generate_many": lambda: sum(map(len, hag.generate_many(varied_sets(count), **options))),
    }


def jobs_on(params: hag.Params) -> dict[str, Callable[[], Any]]:
    """``params`` is what they generate and measure."""
    generate = partial(hag.generate, params, 1, backend="cuda")
    return {
        "generate, direct": partial(generate, method="direct"),
        "generate, half-edges": generate,
        "generate, direct and hidden": partial(generate, method="direct", hide_ancestry=True),
        "measure": lambda: hag.measure(graph_of(params), backend="cuda"),
        "measure, hidden": lambda: hag.measure(graph_of(params, True), backend="cuda"),
        "classify": lambda: hag.classify(graph_of(LARGE), LARGE, backend="cuda"),
        "detag": lambda: hag.detag(graph_of(LARGE), backend="cuda"),
        "fit": lambda: hag.fit(graph_of(TYPICAL), b2=TYPICAL.b2, seed=1, backend="cuda"),
    }


JOBS = jobs_on(LARGE_X10)
