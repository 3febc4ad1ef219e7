"""Sweeps that are killed, refused or too large."""

import json
import signal
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hag_gpu as hag
from hag_gpu.batching.schedule import Schedule
from hag_gpu.cli.main import main
from hag_gpu.model.seeds import graph_seeds
from hag_gpu.sweeping import row_log, rows
from hag_gpu.sweeping.statistics import Statistics
from tests.helpers import SMALL, files_in, finish, patched_hag, start, wait_until

TINY = hag.Params(b0=2, b1=1, b2=3, q0=0.2, q1=0.1, q2=0.7, phi=1, sigma=1, omega=0.3)
SETS = [
    TINY,
    TINY.replace(tribe_omega=[0, 1]),
    hag.TreeParams((2, 5), (0.3, 0.7), 1, phi=1, sigma=1, omega=0.2),
]
SLOW_HAG = patched_hag(
    "sweeping.rows.MAX_ROWS_PER_TASK = 1", "sweeping.row_log.MIN_UNSAVED_SECONDS = 0"
)
SWEEP = "sweep --preset typical --b0 3 --b1 2 --replicates 200"


@given(
    seed=st.integers(0, 2**64 - 1),
    graphs=st.lists(st.tuples(st.integers(0, 10**8), st.integers(0, 3000))),
)
def test_any_graphs_seed_is_that_of_numpy(seed, graphs):
    sequences = [(np.random.SeedSequence(seed, spawn_key=(index,)), at) for index, at in graphs]
    words = [int(sequence.generate_state(at + 1, np.uint64)[at]) for sequence, at in sequences]
    index, replicate = np.array(graphs, np.int64).reshape(-1, 2).T
    assert graph_seeds(seed, index, replicate).tolist() == [word >> 12 for word in words]


@given(replicates=st.integers(1, 5000), first=st.floats(0, 1))
def test_tasks_cover_the_rows_once(replicates, first):
    sets = [TINY, SMALL, SMALL.replace(b1=10**5), TINY]
    planned = rows.Rows(
        Schedule(sets, replicates, 1, None, "direct"), Statistics(None), "cpu", None
    )
    tasks = list(planned.tasks(first := int(first * len(planned)), threads=1))
    assert [row for task in tasks for row in task] == list(range(first, len(planned)))
    assert all(0 < len(task) <= rows.MAX_ROWS_PER_TASK for task in tasks)


@pytest.mark.parametrize(
    ("name", "how"), [("r.csv", signal.SIGKILL), ("r.parquet", signal.SIGTERM)]
)
def test_a_killed_sweep_keeps_its_rows_and_resumes_to_the_same_bytes(
    cpu, tmp_path, capsys, name, how
):
    out, log = tmp_path / "cut" / name, tmp_path / "cut" / f"{name}.incomplete"
    process = start(SLOW_HAG, *SWEEP.split(), "--out", out)
    wait_until(lambda: len(list(log.glob("rows-*"))) > 5)
    process.send_signal(how)
    finish(process)
    assert not out.exists()
    seed = json.loads((log / "incomplete.jsonl").read_text())["seed"]
    (damaged := sorted(log.glob("rows-*"))[4]).write_text("damaged")

    for wrong, cause in (("", "--resume"), ("--resume --b2 7", "another sets")):
        assert main(f"{SWEEP} --out {out} {wrong}".split()) == 2
        assert cause in capsys.readouterr().err
    assert main(f"{SWEEP} --out {out} --resume".split()) == 0
    assert f"Keeping {int(damaged.name.split('-')[1])} of the 200 rows" in capsys.readouterr().err
    main(f"{SWEEP} --seed {seed} --out {tmp_path / 'whole' / name}".split())
    assert files_in(tmp_path / "cut") == files_in(tmp_path / "whole")
    assert not log.exists()


@pytest.mark.parametrize("name", ["r.csv", "r.parquet"])
def test_the_file_holds_the_frame_and_resuming_it_does_nothing(tmp_path, monkeypatch, name):
    monkeypatch.setattr(row_log, "ROWS_AT_ONCE", 4)
    out, frame = tmp_path / name, hag.sweep(SETS, 5, seed=1)
    pd.testing.assert_frame_equal(hag.sweep(SETS, 5, seed=1, out=out), frame, check_exact=True)
    stored = pd.read_csv(out) if name.endswith("csv") else pd.read_parquet(out)
    pd.testing.assert_frame_equal(stored, frame, check_dtype=False)

    monkeypatch.setattr(Schedule, "draw", None)
    pd.testing.assert_frame_equal(hag.sweep(SETS, 5, seed=1, out=out, resume=True), frame)
    for sets, seed in ((SETS, 2), (SETS[:2], 1), ([TINY.replace(phi=2), *SETS[1:]], 1)):
        with pytest.raises(hag.InputError, match="exists"):
            hag.sweep(sets, 5, seed=seed, out=out, resume=True)


def test_json_is_the_same_with_a_file_as_without(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(row_log, "ROWS_AT_ONCE", 4)
    (tmp_path / "sets.json").write_text(json.dumps([one.to_dict() for one in SETS]))
    command = f"sweep --params {tmp_path}/sets.json --replicates 3 --seed 1 --json".split()
    main(command)
    without = capsys.readouterr().out
    main([*command, "--out", f"{tmp_path}/r.csv"])
    assert capsys.readouterr().out == without


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--out file/r.csv", "Cannot write file/r.csv"),
        ("--out mine.csv", "mine.csv.incomplete is not empty"),
        ("--out mine.csv --force", "mine.csv.incomplete is not empty"),
        ("--resume", "Name it with --out"),
        ("--out r.csv --replicates 1000000000000", "Lower the replicates"),
    ],
)
def test_refusals_come_before_the_work(tmp_path, monkeypatch, capsys, options, cause):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Schedule, "draw", None)
    (tmp_path / "mine.csv.incomplete").mkdir()
    for name in ("file", "mine.csv.incomplete/notes"):
        (tmp_path / name).write_text("mine")
    before = files_in(tmp_path)
    assert main(f"{SWEEP} {options}".split()) == 2
    assert cause in capsys.readouterr().err
    assert files_in(tmp_path) == before


def test_memory_does_not_grow_with_the_replicates(cpu, tmp_path, monkeypatch):
    monkeypatch.setattr(row_log, "ROWS_AT_ONCE", 250)
    monkeypatch.setattr(rows, "MAX_ROWS_PER_TASK", 250)
    (tmp_path / "tiny.json").write_text(TINY.to_json())
    command = f"sweep --params {tmp_path}/tiny.json --force --out {tmp_path}/r.parquet".split()
    main(command)  # for the imports

    def peak(count):
        tracemalloc.start()
        main([*command, f"--replicates={count}"])
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(6000) - peak(1000) < 5000 * 16


@pytest.mark.parametrize("name", ["sweep.csv", "sweep.parquet"])
def test_a_finished_sweep_from_before_the_choice_of_method_is_known(tmp_path, capsys, name):
    stored = (Path(__file__).parents[1] / "storage" / "format_version_1" / name).read_bytes()
    (out := tmp_path / name).write_bytes(stored)
    command = f"sweep --preset typical --b0 4 --b1 2 --replicates 3 --seed 1 --resume --out {out}"
    assert main(command.split()) == 0
    assert "already has all the rows" in capsys.readouterr().err
    assert main([*command.split(), "--method", "direct"]) == 2
    assert out.read_bytes() == stored
