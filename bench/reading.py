"""Reading CSV with text ids into a graph, beside pandas."""

import json
import logging
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

import hag_gpu as hag
from bench.scoreboard import check, in_own_process

ROWS_PER_VERTEX = 20


def write_files(folder: Path, rows: int) -> None:
    random, count = np.random.default_rng(1), rows // ROWS_PER_VERTEX
    ids = pc.binary_join_element_wise(
        "user", pa.array(random.permutation(count) * 37).cast(pa.string()), "-"
    )
    tables = {
        "edges": {end: ids.take(random.integers(count, size=rows)) for end in ("source", "target")},
        "labels": {"vertex": ids, "label": random.integers(50, size=count)},
    }
    for name, columns in tables.items():
        pyarrow.csv.write_csv(
            pa.table(columns),
            folder / f"{name}.csv",
            pyarrow.csv.WriteOptions(quoting_style="none"),
        )


def with_pandas(folder: Path) -> None:
    edges = pd.read_csv(folder / "edges.csv")
    pd.factorize(pd.concat([edges.source, edges.target]))


def main() -> None:
    def run(reader: str, folder: str) -> tuple[float, float]:
        usage = in_own_process("-m", "bench.reading", reader, folder)
        return usage.result, usage.gib

    with tempfile.TemporaryDirectory() as folder:
        write_files(Path(folder), 2_000_000)
        small = np.array([run("ours", folder) for _ in range(3)])
        write_files(Path(folder), 20_000_000)
        ours, peer = np.array(
            [(run("ours", folder), run("pandas", folder)) for _ in range(3)]
        ).transpose(1, 0, 2)
    (time_taken, memory), (peer_time, _) = np.median(ours, axis=0), np.median(peer, axis=0)
    note = f"{time_taken:.3g} s against {peer_time:.3g} s"
    check(
        "20M rows, times as fast as read_csv and factorize",
        peer[:, 0] / ours[:, 0],
        at_least=2,
        note=note,
    )
    check("time for a row, 20M over 2M", ours[:, 0] / small[:, 0] / 10, at_most=1.5)
    check(
        "memory for a row, 20M over 2M",
        ours[:, 1] / small[:, 1] / 10,
        at_most=1.5,
        note=f"{memory:.2f} GiB",
    )


if __name__ == "__main__":
    logging.getLogger("hag_gpu").setLevel(logging.ERROR)
    start = time.perf_counter()
    if sys.argv[1] == "pandas":
        with_pandas(Path(sys.argv[2]))
    else:
        hag.read_graph(sys.argv[2], backend="cpu")
    print(json.dumps(time.perf_counter() - start))
