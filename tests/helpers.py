import subprocess
import sys
import time
from collections import Counter

import numpy as np
from scipy import stats

import hag_gpu as hag
from hag_gpu.backends import to_host as host

SMALL = hag.PRESETS["typical"].replace(b0=6, b1=12, sigma=1.6, omega=0.08)
BASE = hag.Params(b0=10, b1=30, b2=25, q0=0.19, q1=0.1, q2=0.71, phi=1.79, sigma=1.5, omega=0.08)
FIVE_TRIBES = BASE.replace(b0=5, b1=8, sigma=1.2)
THREE_CHIEFDOMS = hag.TreeParams(
    (3, 4, 12, 25), (0.08, 0.16, 0.1, 0.66), 2, 1.8, 1.2, 0.1, chiefdom_sizes=(5, 4, 3)
)
HAG = [sys.executable, "-m", "hag_gpu"]


def damaged_graph():
    """Six plain labels, with a few dozen vertices on each of detag's lists."""
    graph = hag.generate(
        hag.Params.block_model(6, 40, within=20, anywhere=1), 1, backend="numpy"
    ).graph
    graph, _ = hag.plant(graph.simple(), "roam", 0.08, seed=1)
    return hag.plant(graph, "relabel", 0.1, seed=2)[0]


def rows(graph):
    return np.column_stack([host(graph.source), host(graph.target)])


def named_edges(graph):
    """The multiplicity of each pair, by the user's ids."""
    table = graph.collapse().to_arrow().to_pydict()
    return {
        frozenset(map(str, ends)): weight for *ends, weight in zip(*table.values(), strict=True)
    }


def pairs(edges):
    """What ``named_edges`` gives for such edges as "ab ab bc", or for a list of pairs."""
    return Counter(map(frozenset, edges.split() if isinstance(edges, str) else edges))


def named_labels(graph):
    table = hag.measure(graph).to_arrow()
    return dict(zip(*(map(str, table[k].to_pylist()) for k in ("vertex", "label")), strict=True))


def shuffled(graph, seed=0):
    """The graph under other ids, label numbers and row order; and each vertex's new id."""
    random = np.random.default_rng(seed)
    new, order = random.permutation(graph.n_vertices), random.permutation(len(graph.source))
    labels = random.permutation(graph.n_labels)[host(graph.labels)][np.argsort(new)]
    return hag.Graph(new[host(graph.target)][order], new[host(graph.source)][order], labels), new


def assert_follows(draws, law):
    """A chi-square test at a p-value of 1e-4, with bins that reach into both tails."""
    levels = np.concatenate([[2e-4, 2e-3], np.linspace(0.02, 0.98, 49), [0.998, 0.9995]])
    tops = np.unique(np.floor(law.ppf(levels)))
    tops = tops[law.cdf(tops) < 1]
    expected = np.diff(law.cdf(tops), prepend=0, append=1) * len(draws)
    seen = np.bincount(np.searchsorted(tops, draws), minlength=len(expected))
    assert stats.chisquare(seen, expected).pvalue > 1e-4


def files_in(folder):
    """The bytes of each, but for an empty lock."""
    found = {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}
    return {path: data for path, data in found.items() if data or path.name != ".lock"}


def patched_hag(*settings):
    """The command line, with constants set as in "generation.chunks.PAIRS_PER_CHUNK = 1"."""
    modules = {"hag_gpu." + line.split(" =")[0].rpartition(".")[0] for line in settings}
    lines = [f"import sys, hag_gpu.cli.main, {', '.join(modules)}"]
    for line in settings:
        module, _, assignment = line.partition(" =")[0].rpartition(".")
        lines.append(f"sys.modules['hag_gpu.{module}'].{assignment} ={line.partition(' =')[2]}")
    return [sys.executable, "-c", "\n".join([*lines, "sys.exit(hag_gpu.cli.main.main())"])]


def start(command, *arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*command, *map(str, arguments)], **pipes | options)


def finish(process):
    """Its messages and its status."""
    return process.communicate(timeout=120)[1], process.returncode


def wait_until(is_so, seconds=60):
    deadline = time.monotonic() + seconds
    while not is_so():
        assert time.monotonic() < deadline
        time.sleep(0.003)


def run_hag(*arguments, **options):
    return subprocess.run([*HAG, *map(str, arguments)], capture_output=True, text=True, **options)
