"""Whole calls on a GPU, beside an R-MAT kernel, plain CuPy and the cpu backend."""

import tempfile
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from timeit import timeit
from typing import Any
from unittest.mock import patch

import numpy as np

import hag_gpu as hag
from bench.jobs import JOBS, LARGE, LARGE_X10, SMALL, TYPICAL, graph_of, many_jobs, varied_sets
from bench.scoreboard import check, in_turn, medians, seconds
from hag_gpu.backends import get_backend, host_backend

RMAT_LEVELS = 23  # 8.4M vertices, to our 9M
LARGE_X100 = LARGE.replace(b0=20_000)  # 1.8 billion edges
PAST_31_BITS = LARGE.replace(b0=25_000)
ROWS_AT_ONCE = 1 << 27
BUSIEST = 4
SMALL_GRAPHS, TYPICAL_GRAPHS = 100_000, 1000
MIN_GRAPHS_A_SECOND = {"sweep": 400_000, "generate_many": 400_000}  # on an H100
# The most that each job may take on an H100, as a multiple of the R-MAT kernel's time.
MAX_OVER_RMAT = {
    "generate, direct": 1,
    "generate, half-edges": 3.2,
    "generate, direct and hidden": 3.8,
    "measure": 3.8,
    "measure, hidden": 3.8,
    "classify": 4.7,
    "detag": 22.6,
}


def warm_times(cuda: Any, work: Callable[[], Any], budget: float = 1.0) -> np.ndarray:
    """The seconds that whole calls take once the kernels are compiled and the pool is filled."""

    def timer() -> float:  # ``seconds`` collects garbage first, which leaves the caches cold
        return timeit(lambda: (work(), cuda.xp.cuda.runtime.deviceSynchronize()), number=1)

    timer()
    return in_turn(timer, rounds=int(np.clip(budget / timer(), 3, 15)))[0]


def kernel_times(cuda: Any, work: Callable[[], Any]) -> Counter:
    """The device's milliseconds in each of our kernels, and in sorts, during one call."""
    spans, launcher, thrust = [], cuda.launcher, cuda.xp.cuda.thrust

    def timed(name: str, function: Callable[..., Any], *arguments: Any, **options: Any) -> None:
        start, end = cuda.xp.cuda.Event(), cuda.xp.cuda.Event()
        start.record()
        function(*arguments, **options)
        end.record()
        spans.append((name, start, end))

    def timed_launcher(kernel: str, device: int) -> Any:
        function, *settings = launcher(kernel, device)
        return partial(timed, kernel, function), *settings

    with ExitStack() as patches:
        patches.enter_context(patch.object(cuda, "launcher", timed_launcher))
        for sort in ("sort", "argsort"):
            timed_sort = partial(timed, "sort", getattr(thrust, sort))
            patches.enter_context(patch.object(thrust, sort, timed_sort))
        work()
    cuda.xp.cuda.runtime.deviceSynchronize()
    found: Counter = Counter()
    for name, start, end in spans:
        found[name] += cuda.xp.cuda.get_elapsed_time(start, end)
    return found


def profiled(cuda: Any, name: str, job: Callable[[], Any]) -> np.ndarray:
    """Print where a job's time goes, and return its warm times."""
    times, kernels = warm_times(cuda, job), kernel_times(cuda, job)
    busiest = ", ".join(f"{kernel} {ms:.2f}" for kernel, ms in kernels.most_common(BUSIEST))
    whole = 1e3 * np.median(times)
    print(f"{name}: {whole:.1f} ms, {kernels.total():.1f} in kernels ({busiest})", flush=True)
    return times


def has_room(cuda: Any, gibibytes: float, what: str) -> bool:
    graph_of.cache_clear()
    cuda.memory.release()
    if not (fits := cuda.fits(gibibytes * 2**30) and host_backend().fits(gibibytes * 2**29)):
        print(
            f"Left out, since it needs {gibibytes} GiB on the GPU and half that beside it: {what}"
        )
    return fits


def has_curand(cuda: Any) -> bool:
    try:
        cuda.xp.random.random(1)
    except ImportError:
        print("Left out, since it needs cuRAND, which the product does not: plain CuPy")
        return False
    return True


def time_jobs(cuda: Any) -> None:
    from bench import gpu_peers

    edges = len(graph_of(LARGE_X10).source)
    rmat = warm_times(cuda, partial(gpu_peers.rmat, edges, RMAT_LEVELS))
    times = {}
    for name, job in JOBS.items():
        times[name] = profiled(cuda, name, job)
    print()
    for name, at_most in MAX_OVER_RMAT.items():
        ratio, note = times[name] / np.median(rmat), medians(times[name], rmat)
        check(f"{name}: time over the R-MAT kernel's", ratio, at_most=at_most, note=note)

    direct = times["generate, direct"]
    if has_curand(cuda) and has_room(cuda, 16, "plain CuPy"):
        plain = warm_times(cuda, partial(gpu_peers.plain_cupy, LARGE_X10))
        ratio, note = np.median(plain) / direct, medians(direct, plain)
        check("times as fast as plain CuPy", ratio, at_least=27, note=note)
    if cuda.cugraph:
        peer = warm_times(cuda, partial(gpu_peers.cugraph_rmat, edges, RMAT_LEVELS))
        check(
            "times as fast as cuGraph's R-MAT", np.median(peer) / direct, note=medians(direct, peer)
        )


def time_many_graphs(cuda: Any) -> None:
    for name, job in many_jobs(SMALL_GRAPHS).items():
        rate, at_least = (
            SMALL_GRAPHS / profiled(cuda, name, job),
            MIN_GRAPHS_A_SECOND.get(name, -np.inf),
        )
        check(f"graphs of 2,000 vertices a second, {name}", rate, at_least=at_least)
    options = {"seed": 1, "method": "direct"}
    job = partial(hag.sweep, TYPICAL, TYPICAL_GRAPHS, backend="cuda", **options)
    rate = TYPICAL_GRAPHS / profiled(cuda, "sweep of typical", job)
    check("graphs of typical a second, sweep", rate, at_least=5000)
    for sets in (varied_sets(5000), [TYPICAL] * 20):
        ours, cpus = (
            hag.sweep(sets, statistics="summaries", backend=x, **options) for x in ("cuda", "cpu")
        )
        check(
            "rows of a sweep that differ from the CPU's",
            (ours != cpus).any(axis=1).sum(),
            at_most=0,
        )


def time_inference(cuda: Any) -> None:
    check("seconds for a fit of typical", warm_times(cuda, JOBS["fit"]), at_most=0.3)
    if not find_spec("sklearn"):
        print("Left out, since it needs scikit-learn: the posterior")
        return
    job = partial(hag.posterior, graph_of(SMALL, True), backend="cuda")
    times = profiled(cuda, "posterior", job)
    check("seconds for a posterior from 20,000 graphs of 2,000 vertices", times, at_most=5)


def compare_edges(cuda: Any, params: hag.Params, **options: Any) -> None:
    ours, cpus = (hag.generate(params, 1, backend=x, **options).graph for x in ("cuda", "cpu"))
    rows = len(cpus.source)
    differing = abs(len(ours.source) - rows)
    for first in range(0, 0 if differing else rows, ROWS_AT_ONCE):
        some = slice(first, first + ROWS_AT_ONCE)
        for end in ("source", "target"):
            differs = getattr(ours, end)[some] != cuda.asarray(getattr(cpus, end)[some])
            differing += int(differs.sum())
    check(f"ends that differ from the CPU's in {rows:,} rows, {options}", differing, at_most=0)


def compare_results(cuda: Any) -> None:
    for hidden in (False, True):
        graph = graph_of(LARGE_X10, hidden)
        ours, cpus = (hag.measure(graph, backend=name) for name in ("cuda", "cpu"))
        pairs = [(ours.clustering, cpus.clustering)]
        pairs += zip(ours.multiplicities(), cpus.multiplicities(), strict=True)
        differing = sum(not np.array_equal(cuda.to_host(one), other) for one, other in pairs)
        differing += ours.to_dict() != cpus.to_dict()
        check(f"measures that differ from the CPU's, hidden={hidden}", differing, at_most=0)
    graph = graph_of(LARGE)
    scores = {
        "classify": lambda name: hag.classify(graph, LARGE, backend=name).p_wild,
        "detag": lambda name: hag.detag(graph, backend=name).mislabelled_score,
    }
    for verb, score in scores.items():
        gap = abs(cuda.to_host(score("cuda")) - score("cpu")).max()
        check(f"largest difference from the CPU's scores, {verb}", gap, at_most=1e-6)


def time_folders() -> None:
    def write(backend: str) -> float:
        with tempfile.TemporaryDirectory() as out:
            options = {"method": "direct", "backend": backend}
            return seconds(partial(hag.generate_folder, LARGE_X100, out, 1, **options))

    ours, cpus = in_turn(partial(write, "cuda"), partial(write, "cpu"), rounds=2)
    what = "1.8 billion edges to Parquet: time over the cpu backend's"
    check(what, ours / cpus, at_most=1, note=medians(ours, cpus))


def main() -> None:
    try:
        cuda = get_backend("cuda")
    except hag.BackendError as error:
        raise SystemExit(str(error)) from error
    print(f"{cuda.describe()}\nBeside it: {get_backend('cpu').describe()}\n")
    time_many_graphs(cuda)
    time_inference(cuda)
    if has_room(cuda, 7, "the jobs on 182M edges"):
        time_jobs(cuda)
        compare_results(cuda)
        for method in ("direct", "half_edges"):
            for hidden in (False, True):
                compare_edges(cuda, LARGE_X10, method=method, hide_ancestry=hidden)
    for method in ("direct", "half_edges"):
        if has_room(cuda, 40, f"more than 2**31 rows by the {method} method"):
            compare_edges(cuda, PAST_31_BITS, method=method)
    time_folders()
