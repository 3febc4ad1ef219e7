"""What the cuda backend asks of a device, counted on the host. None of this is a time.

The real CuPy runs on the tests' pretend device, in the environment that `make test-cupy` builds.
"""

import json
import logging
import math
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import hag_gpu as hag
from bench.scoreboard import check, table

CUPY_PYTHON = Path(__file__).parents[1] / ".venv-cupy" / "bin" / "python"
TYPICAL = hag.PRESETS["typical"]
SMALL_GRAPHS = TYPICAL.scaled(0.02), TYPICAL.replace(b0=8, b1=10)  # of 2,000 vertices
MAX_INSTRUCTIONS = {"half_edges": 1600, "direct": 350}
MAX_BYTES_STORED = {"half_edges": math.inf, "direct": 12}
MAX_LAUNCHES = {"generate": 25, "measure": 40, "classify": 400, "fit": 1000, "detag": 600}


def count_everything() -> dict[str, Any]:
    from tests import standins
    from tests.standins import driver
    from tests.standins.device import STATE

    driver.install()
    sys.modules.update(standins.RAPIDS)
    hag.generate_edges([1], seed=1, backend="cuda")  # the backend's trial launch is no verb's
    found: dict[str, Any] = {"verbs": {}, "modules": {}, "edges": {}}
    modules = set()

    def counted(verb: Any, *arguments: Any, **options: Any) -> Any:
        STATE.clear_counts()
        result = verb(*arguments, backend="cuda", **options)
        if STATE.faults:
            raise STATE.faults[0]
        return result

    graphs = [hag.generate(params, 1, backend="numpy").graph for params in SMALL_GRAPHS]
    for name in MAX_LAUNCHES:
        for params, graph in zip(SMALL_GRAPHS, graphs, strict=True):
            graph = hag.Graph(
                *map(sys.modules["cupy"].asarray, (graph.source, graph.target, graph.labels))
            )
            given = {"generate": (params, 1), "classify": (graph, params)}.get(name, (graph,))
            counted(getattr(hag, name), *given)
            found["verbs"].setdefault(name, []).append(STATE.count.copy())
            modules |= STATE.programs
        found["modules"][name] = len(modules)

    for method in MAX_INSTRUCTIONS:
        edges = len(counted(hag.generate, hag.PRESETS["large"], 1, method=method).graph.source)
        total = sum(STATE.by_kernel.values(), Counter())
        total["bytes stored"] += total["atomic bytes"] + STATE.count["bytes set"]
        found["edges"][method] = {name: count / edges for name, count in total.items()}
    return found


def stack_bytes() -> int:
    """The most that any kernel keeps outside its registers."""
    from hag_gpu.backends.cuda import COMPILER_OPTIONS
    from hag_gpu.kernels import cuda_source
    from tests.ptx.programs import compile_cuda

    _, log = compile_cuda(cuda_source(), (*COMPILER_OPTIONS, "-arch=sm_80", "--ptxas-options=-v"))
    return max(map(int, re.findall(r"(\d+) bytes (?:stack frame|spill)", log)))


def main() -> None:
    found = json.loads(subprocess.check_output([CUPY_PYTHON, "-m", __name__]))
    for method, at_most in MAX_INSTRUCTIONS.items():
        each = found["edges"][method]
        check(f"PTX instructions for an edge, {method}", each["instructions"], at_most=at_most)
        stored, limit = each["bytes stored"], MAX_BYTES_STORED[method]
        check(f"global bytes stored for an edge, {method}", stored, at_most=limit)
    check("bytes of stack or local memory in any kernel", stack_bytes(), at_most=0)
    for name, at_most in MAX_LAUNCHES.items():
        launches = max(count["launches"] for count in found["verbs"][name])
        check(f"launches on 2,000 vertices, {name}", launches, at_most=at_most)
    check("modules compiled by those verbs", found["modules"]["detag"], at_most=80)
    print()
    columns = "launches", "sorts", "waits"
    rows = [
        (name, f"{params.b0} labels", *(count.get(column, 0) for column in columns))
        for name, counts in found["verbs"].items()
        for params, count in zip(SMALL_GRAPHS, counts, strict=True)
    ]
    table(("verb", "graph", *columns), rows)


if __name__ == "__main__":
    logging.getLogger("hag_gpu").setLevel(logging.ERROR)
    print(json.dumps(count_everything()))
