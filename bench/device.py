"""What the cuda backend asks of a device, counted on the host, with CuPy alone.

The real CuPy runs on the tests' pretend device, in the environment that `make test-cupy` builds.
"""

import contextlib
import io
import json
import logging
import math
import re
import subprocess
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import hag_gpu as hag
from bench import jobs
from bench.jobs import LARGE, TYPICAL, graph_of
from bench.replay import Tape
from bench.scoreboard import DATA, MISSES, check, has_data, table
from hag_gpu.backends import get_backend, to_host
from hag_gpu.backends.cuda import COMPILER_OPTIONS
from hag_gpu.cli.main import main as run_hag
from hag_gpu.kernels.headers import cuda_source
from hag_gpu.kernels.signatures import KERNELS
from tests.ptx.programs import Program, compile_cuda
from tests.standins import driver
from tests.standins.device import STATE

CUPY_PYTHON = Path(__file__).parents[1] / ".venv-cupy" / "bin" / "python"
SMALL_GRAPHS = TYPICAL.scaled(0.02), TYPICAL.replace(b0=8, b1=10)  # of 2,000 vertices
COUNTED_GRAPHS, TIMED_GRAPHS, H100_BYTES = 10_000, 100_000, 78 << 30
MAX_INSTRUCTIONS = {"half_edges": 1600, "direct": 270}
MAX_BYTES_STORED = {"half_edges": math.inf, "direct": 12}
MAX_LAUNCHES = {"generate": 25, "measure": 40, "classify": 400, "fit": 1000, "detag": 600}


def counted(job: Callable[[], Any]) -> Any:
    STATE.clear_counts()
    result = job()
    if STATE.faults:
        raise STATE.faults[0]
    return result


def work_done() -> Counter:
    return sum(STATE.by_kernel.values(), Counter())


def time_first_compilation() -> None:
    """It must come first, while nothing is compiled. Each method is timed as if it were alone."""
    sources = {}

    def noted(source: str, options: tuple[str, ...]) -> Program:
        program = Program(source, options)
        sources[program.path] = source, options
        return program

    with patch.object(driver, "Program", noted):
        for method in MAX_INSTRUCTIONS:
            counted(partial(hag.generate, SMALL_GRAPHS[0], 1, method=method, backend="cuda"))
            start = time.perf_counter()
            for source, options in map(sources.get, STATE.programs):
                compile_cuda(source, (*options, "-arch=sm_90"))
            what = f"seconds of compiling for a first generate, {method}"
            check(what, time.perf_counter() - start, at_most=4)


def count_launches() -> None:
    cuda, modules, rows = get_backend("cuda"), set(), []
    graphs = [hag.generate(params, 1, backend="numpy").graph for params in SMALL_GRAPHS]
    for name, at_most in MAX_LAUNCHES.items():
        for params, graph in zip(SMALL_GRAPHS, graphs, strict=True):
            graph = hag.Graph(*map(cuda.asarray, (graph.source, graph.target, graph.labels)))
            given = {"generate": (params, 1), "classify": (graph, params)}.get(name, (graph,))
            counted(partial(getattr(hag, name), *given, backend="cuda"))
            counts = (STATE.count[column] for column in ("launches", "sorts", "waits"))
            rows.append((name, f"{params.b0} labels", *counts))
            modules |= STATE.programs
        launches = max(row[2] for row in rows if row[0] == name)
        check(f"launches on 2,000 vertices, {name}", launches, at_most=at_most)
    ours = sum(map(is_ours, modules))
    check("CuPy's own modules, compiled by those verbs", len(modules) - ours, at_most=70)
    print()
    table(("verb", "graph", "launches", "sorts", "waits"), rows)


def is_ours(ptx: Path) -> bool:
    return re.search(r"\.entry (\w+)", ptx.read_text())[1] in KERNELS


def count_work_for_a_row() -> None:
    for method, at_most in MAX_INSTRUCTIONS.items():
        sample = counted(partial(hag.generate, LARGE, 1, method=method, backend="cuda"))
        rows, done = len(sample.graph.source), work_done()
        check(
            f"PTX instructions for an edge, {method}", done["instructions"] / rows, at_most=at_most
        )
        stored = (done["bytes stored"] + done["atomic bytes"] + STATE.count["bytes set"]) / rows
        check(
            f"global bytes stored for an edge, {method}", stored, at_most=MAX_BYTES_STORED[method]
        )
    for hidden in (False, True):
        graph, what = graph_of(LARGE, hidden), "measuring large" + ", hidden" * hidden
        stats = counted(partial(hag.measure, graph, backend="cuda"))
        each = work_done()["instructions"] / len(graph.source)
        check(f"PTX instructions for a row, {what}", each, at_most=300)
        conflict_rows = round(stats.d_c * stats.n_vertices / 2)
        check(f"agreement rows sorted, {what}", STATE.count["sorted keys"] - conflict_rows, 0, 0)
    _, log = compile_cuda(cuda_source(), (*COMPILER_OPTIONS, "-arch=sm_80", "--ptxas-options=-v"))
    stack = max(map(int, re.findall(r"(\d+) bytes (?:stack frame|spill)", log)))
    check("bytes of stack or local memory in any kernel", stack, at_most=0)


def time_the_host(tape: Tape) -> None:
    """Of the jobs that the GPU's benchmarks time. All but the first are on smaller graphs, which
    the pretend device gets through in minutes."""

    def replay(name: str, job: Callable[[], Any], waits: float, milliseconds: float) -> None:
        counted(partial(tape.record, job))
        check(f"waits, {name}", STATE.count["waits"], at_most=waits)
        what = f"the host's milliseconds outside kernels and launches, {name}"
        check(what, 1e3 * tape.host_seconds(job), at_most=milliseconds)

    replay("generate 182M edges directly", jobs.JOBS["generate, direct"], 3, 2)
    for graph in (graph_of(TYPICAL), graph_of(LARGE), graph_of(LARGE, True)):
        assert graph.n_labels  # a graph counts them once, which must not be on the tape
    for name, job in jobs.jobs_on(LARGE).items():
        replay(name, job, math.inf, math.inf)


def count_a_sweep() -> None:
    """With the memory of an H100, which sets how many graphs are drawn at once."""
    what = f"a sweep of {COUNTED_GRAPHS:,}"
    with patch.object(STATE, "free", H100_BYTES):
        counted(jobs.many_jobs(COUNTED_GRAPHS)["sweep"])
    check(f"launches, {what}", STATE.count["launches"], at_most=150)
    check(f"waits, {what}", STATE.count["waits"], at_most=30)
    check(f"PTX instructions for a graph, {what}", work_done()["instructions"] / COUNTED_GRAPHS)


def time_a_sweep(tape: Tape) -> None:
    """The host works on labels and graphs alone. So clans of 2 with few edges cost it as much as
    the real ones, which would take the pretend device an hour."""
    columns = jobs.varied_columns(TIMED_GRAPHS)
    sets = jobs.SMALL.replace(b2=2).vary(columns, phi=columns["phi"] - 4)
    job = partial(hag.sweep, sets, seed=1, method="direct", backend="cuda")
    with patch.object(STATE, "free", H100_BYTES):
        counted(partial(tape.record, job))
        each = 1e6 * tape.host_seconds(job) / TIMED_GRAPHS
    check(f"the host's microseconds a graph, a sweep of {TIMED_GRAPHS:,}", each, at_most=2)


def demo_output(backend: str) -> list[float]:
    """Every number that it prints."""
    with contextlib.redirect_stdout(io.StringIO()) as output:
        run_hag(["demo", "--json", "--backend", backend])
    numbers: list[float] = []
    json.loads(output.getvalue(), parse_float=numbers.append, parse_int=numbers.append)
    return list(map(float, numbers))


def compare_with_the_cpu() -> None:
    results = {
        "hag demo": demo_output,
        "a sweep": lambda x: hag.sweep(
            SMALL_GRAPHS, 5, seed=1, statistics="summaries", backend=x
        ).select_dtypes("number"),
    }
    if has_data():
        cora = hag.read_graph(DATA / "cora", backend="cpu")
        results["detag on cora"] = lambda x: to_host(hag.detag(cora, backend=x).mislabelled_score)
        results["twin of cora"] = lambda x: hag.twin(cora, seed=1, backend=x).to_pandas()
    for name, result in results.items():
        ours, cpus = (np.asarray(counted(partial(result, x)), float) for x in ("cuda", "cpu"))
        check(f"largest difference from the CPU's results, {name}", abs(ours - cpus).max(), 0, 1e-6)


def count_everything() -> None:
    tape = Tape()
    driver.install()
    time_first_compilation()
    count_launches()
    count_work_for_a_row()
    time_the_host(tape)
    count_a_sweep()
    time_a_sweep(tape)
    compare_with_the_cpu()


def main() -> None:
    with subprocess.Popen([CUPY_PYTHON, "-m", __name__], stdout=subprocess.PIPE, text=True) as run:
        for line in run.stdout:
            print(line, end="", flush=True)
            MISSES.extend([line.partition(":")[0]] * ("MISSED" in line))
    if run.returncode:
        raise SystemExit(run.returncode)


if __name__ == "__main__":
    logging.getLogger("hag_gpu").setLevel(logging.ERROR)
    count_everything()
