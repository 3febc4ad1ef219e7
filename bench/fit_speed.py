"""The time and the accuracy of ``fit`` on ``typical``, beside those of an earlier commit.

That commit is built in a scratch folder, so this needs the repository's history and a compiler.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from bench.scoreboard import check, medians

ROOT = Path(__file__).parents[1]
EARLIER = "f3d7ef0"  # it maximised every likelihood in NumPy
SEEDS, SEEDS_A_TURN = 48, 6
# Python looks in the working folder first, so each tree runs its own package and benchmarks.
TIMED_FITS = """
import json, sys, time
import hag_gpu as hag
from bench.fitting import TYPICAL, errors, observed

held, rows = json.loads(sys.argv[1]), []
for seed in map(int, sys.argv[2:3] + sys.argv[2:]):
    graph, start = observed(TYPICAL, seed), time.perf_counter()
    fit = hag.fit(graph, **held, seed=seed, backend="cpu")
    rows.append([time.perf_counter() - start, max(errors(fit.params, TYPICAL).values())])
print(json.dumps(rows[1:]))  # the first fit only warms the process up
"""


def build_earlier(folder: str) -> None:
    archive = subprocess.check_output(["git", "archive", EARLIER], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    # This replaces the package in the tree by one that has its compiled kernels.
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--upgrade", "--target", "."]
    subprocess.run([*install, "."], cwd=folder, capture_output=True, check=True)


def timed_fits(tree: str | Path, held: dict[str, int], seeds: range) -> list[list[float]]:
    """Return the seconds and the worst error, in per cent, of a fit for each seed."""
    command = [sys.executable, "-c", TIMED_FITS, json.dumps(held), *map(str, seeds)]
    return json.loads(subprocess.check_output(command, cwd=tree))


def compare(earlier: str, held: dict[str, int], told: str) -> None:
    turns = [range(first, first + SEEDS_A_TURN) for first in range(0, SEEDS, SEEDS_A_TURN)]
    found = [[timed_fits(tree, held, seeds) for tree in (ROOT, earlier)] for seeds in turns]
    (times, errors), (old_times, old_errors) = np.concatenate(found, axis=1).transpose(0, 2, 1)
    note = medians(times, old_times)
    check(f"{told}: times as fast as {EARLIER}", old_times / times, at_least=2, note=note)
    note = f"{errors.mean():.2f}% against {old_errors.mean():.2f}%"
    ratio = errors.mean() / old_errors.mean()
    check(f"{told}: mean worst error, over {EARLIER}'s", ratio, at_most=1.1, note=note)


def main() -> None:
    with tempfile.TemporaryDirectory() as earlier:
        build_earlier(earlier)
        compare(earlier, {"b2": 25}, "b2 told")
        compare(earlier, {}, "nothing told")
