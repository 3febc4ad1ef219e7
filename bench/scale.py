"""Streaming to disk and back, from 18M edges to 180M."""

import tempfile
from pathlib import Path

from bench.scoreboard import check, in_own_process, table
from hag_gpu.generation.sample import METHODS

HEADER = ("edges", "generate, s", "GiB", "stats, s", "GiB", "disk, GiB", "ns an edge")


def round_trip(method: str, tribes: int) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        hag = "-m", "hag_gpu"
        options = f"--preset large --b0 {tribes} --seed 1 --method {method} --json".split()
        made = in_own_process(*hag, "generate", *options, "--out", folder)
        measured = in_own_process(*hag, "stats", folder, "--json")
        disk = sum(path.stat().st_size for path in Path(folder).rglob("*.parquet")) / 2**30
    edges = measured.result["n_edges"]
    return [edges, *made[:2], *measured[:2], disk, (made.seconds + measured.seconds) / edges * 1e9]


def compare(tribes: int, most_gib: float) -> None:
    for method in METHODS:
        print(f"With --method {method}:")
        compare_by(method, tribes, most_gib)


def compare_by(method: str, tribes: int, most_gib: float) -> None:
    small, big = round_trip(method, 200), round_trip(method, tribes)
    table(HEADER, [small, big])
    check(f"{big[0]:,} edges: generate, peak GiB", big[2], most=most_gib)
    check(f"{big[0]:,} edges: stats, peak GiB", big[4], most=most_gib)
    check(f"{big[0]:,} edges: time for an edge, over that at 18M", big[-1] / small[-1], most=1.5)


def main() -> None:
    compare(2000, most_gib=2)
