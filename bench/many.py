"""Many small graphs at once on the cpu backend: parameter sets, sweeps and batches on disk."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import hag_gpu as hag
from bench.jobs import SMALL, varied_columns, varied_sets
from bench.scoreboard import check, in_turn, medians, seconds
from hag_gpu.backends import Backend
from hag_gpu.backends.cpu import CpuBackend
from hag_gpu.generation.sample import SAMPLERS

SWEPT, LOOPED, WRITTEN = 4000, 200, 10_000  # graphs


def sweep(count: int, **options: Any) -> Any:
    return hag.sweep(varied_sets(count), seed=1, backend="cpu", **{"method": "direct"} | options)


def each_of(count: int, work: Callable[[int], Any]) -> Callable[[], float]:
    """A timer that gives the seconds for one of ``count`` graphs."""
    return lambda: seconds(partial(work, count)) / count


def largest_valency(batch: hag.GraphBatch) -> dict[str, Any]:
    return {"hub": np.maximum.reduceat(batch.agreement_valency, batch.vertex_start[:-1])}


def time_sets() -> None:
    columns = varied_columns(10**6)
    [times] = in_turn(lambda: seconds(partial(SMALL.vary, columns)))
    check("seconds to make and check a million sets", times, at_most=1)


def time_sweeps() -> None:
    def loop(method: str, count: int) -> None:
        for seed, params in enumerate(varied_sets(count)):
            hag.measure(hag.generate(params, seed, method=method, backend="cpu").graph)

    for method in SAMPLERS:
        timers = (
            each_of(SWEPT, partial(sweep, method=method)),
            each_of(LOOPED, partial(loop, method)),
        )
        ours, looped = in_turn(*timers, rounds=3)
        what = f"a sweep by {method}, times as fast as a loop of generate and measure"
        check(what, looped / ours, note=medians(ours, looped))
    choices = None, "summaries", largest_valency
    plain, summaries, own = in_turn(
        *(each_of(SWEPT, partial(sweep, statistics=x)) for x in choices)
    )
    check("time with the summaries, over without", summaries / plain, at_most=1.3)
    check("time with a function of one's own, over without", own / plain)


def time_outside_kernels() -> None:
    """On one thread, so that the times add up. ``bench device`` does this for the cuda backend."""
    inside = 0.0

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            nonlocal inside
            start, before = time.perf_counter(), inside
            result = method(*arguments, **options)
            inside = before + time.perf_counter() - start
            return result

        return call

    hag.set_threads(1)
    with (
        patch.object(Backend, "launch", timed(Backend.launch)),
        patch.object(CpuBackend, "collapse", timed(CpuBackend.collapse)),
    ):
        whole = seconds(partial(sweep, 5 * SWEPT))
    hag.set_threads(None)
    note = f"{1 - inside / whole:.1%} of the whole"
    check("microseconds a graph outside kernels", 1e6 * (whole - inside) / (5 * SWEPT), note=note)


def time_batches() -> None:
    def write(packed: bool) -> float:
        with tempfile.TemporaryDirectory() as out:
            options = {"seed": 1, "packed": packed, "backend": "cpu"}
            return seconds(partial(hag.generate_batch, varied_sets(WRITTEN), out, **options))

    packed, folders = in_turn(partial(write, True), partial(write, False), rounds=1)
    what = f"{WRITTEN:,} graphs written packed, times as fast as a folder each"
    check(what, folders / packed, at_least=10, note=medians(packed, folders))


def main() -> None:
    sweep(2)
    time_sets()
    time_sweeps()
    time_outside_kernels()
    time_batches()
