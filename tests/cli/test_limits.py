"""Memory limits, the choice to stream, and signals."""

import gzip
import resource
import signal
import sys

import numpy as np
import pandas as pd
import pytest

import hag_gpu as hag
from hag_gpu.backends import host_memory
from hag_gpu.cli.main import main
from hag_gpu.detagging import merging
from hag_gpu.reading import size
from tests.helpers import SMALL, finish, run_hag, start, wait_until

GIB = 1 << 30
# Stops in the middle of measuring, with its scratch files written.
STALLED = """
import sys, time, hag_gpu as hag, hag_gpu.measurement.on_disk.passes as passes
from hag_gpu.cli.main import main
sort = passes.Passes.sort
passes.Passes.sort = lambda self: (sort(self), time.sleep(60))
graph, scratch = sys.argv[1:]
"""
CALLS = {
    "command": "sys.exit(main(['stats', graph, '--stream', '--scratch', scratch]))",
    "library": "hag.measure(hag.open_graph(graph, scratch=scratch))",
}


@pytest.mark.parametrize(
    ("caller", "how", "status"),
    [
        ("command", signal.SIGTERM, 143),
        ("command", signal.SIGHUP, 129),
        ("command", signal.SIGINT, 130),
        ("library", signal.SIGTERM, -15),
    ],
)
def test_a_signal_leaves_no_scratch_and_no_false_advice(tmp_path, caller, how, status):
    hag.generate_folder(SMALL, tmp_path / "graph", 1)
    (scratch := tmp_path / "scratch").mkdir()
    process = start(
        [sys.executable, "-c", STALLED + CALLS[caller]],
        tmp_path / "graph",
        scratch,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # in case of nohup
    )
    wait_until(lambda: list(scratch.glob("*/0-0")))
    process.send_signal(how)
    assert finish(process) == ("hag: interrupted.\n" if caller == "command" else "", status)
    assert not list(scratch.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce it")
def test_ulimit_is_seen_before_anything_is_allocated(tmp_path):
    done = run_hag(
        *f"generate --preset large --b0 30000 --out {tmp_path}/g".split(),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 * GIB, 4 * GIB)),
    )
    assert done.returncode == 2
    assert "would take 7.0 GiB" in done.stderr


@pytest.mark.parametrize(
    ("kind", "line", "unlimited"),
    [("cgroup2", "0::", "max"), ("cgroup", "4:cpu,memory:", str(2**63 - 4096))],
)
@pytest.mark.parametrize("root", ["/", "/slurm"])
def test_the_tightest_cgroup_above_the_process_counts(tmp_path, kind, line, unlimited, root):
    files, mount = host_memory.VERSIONS[kind], tmp_path / "mount"
    (tmp_path / "cgroup").write_text(f"1:pids:/elsewhere\n{line}/slurm/job/step\n")
    (tmp_path / "mountinfo").write_text(f"30 20 0:26 {root} {mount} rw shared:4 - {kind} none rw\n")
    job = mount / "slurm/job" if root == "/" else mount / "job"
    for folder, limit in ((job / "step", unlimited), (job, 8 * GIB), (job.parent, 64 * GIB)):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / files.limit).write_text(f"{limit}\n")
        (folder / files.usage).write_text(f"{7 * GIB}\n")
        (folder / "memory.stat").write_text(f"anon 1\n{files.page_cache[1]} {2 * GIB}\n")
    assert min(host_memory.room_in_cgroups(host_memory.cgroup_folders(tmp_path))) == 3 * GIB


@pytest.mark.parametrize(
    "name", ["e.parquet", "e.feather", "e.csv", "e.csv.gz", "e.csv.xz", "e.csv.zip"]
)
@pytest.mark.parametrize("in_folder", [False, True])
def test_streaming_goes_by_rows_however_well_they_pack(tmp_path, monkeypatch, name, in_folder):
    monkeypatch.setattr(size, "MAX_LOADED_ROWS", 10_000)
    for rows, is_large in ((8000, False), (12_000, True)):
        frame = pd.DataFrame({"source": np.zeros(rows, int), "target": 1})
        getattr(frame, f"to_{name.split('.')[1]}")(tmp_path / name)
        assert (
            size.is_too_large_to_load(tmp_path if in_folder else tmp_path / name, None) == is_large
        )


@pytest.mark.parametrize("name", ["e.csv", "e.csv.gz"])
def test_a_long_files_rows_are_estimated_from_its_start(tmp_path, monkeypatch, name):
    monkeypatch.setattr(size, "SAMPLED_BYTES", 1 << 19)
    ends = np.random.default_rng(1).integers(10**8, 10**9, (200_000, 2))
    text = pd.DataFrame(ends).to_csv(index=False).encode()
    (tmp_path / name).write_bytes(gzip.compress(text, 1) if name.endswith("gz") else text)
    rows, _ = size.size_of(size.Source(name, tmp_path / name))
    assert rows == pytest.approx(len(ends), rel=0.3)


def test_rows_that_outgrow_memory_name_the_flag_that_helps(cpu, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "e.gz").write_bytes(gzip.compress(b"1,2\n" * 2_500_000, 1))
    (tmp_path / "labels.csv").write_text("vertex,label\n1,a\n2,b\n")
    monkeypatch.setattr(type(cpu), "free_memory", lambda self: 1 << 24)
    assert main(["stats", "e.gz", "--labels", "labels.csv"]) == 0  # it streams by itself
    monkeypatch.setattr(size, "WORKING_BYTES_PER_ROW", 0)
    assert main(["stats", "e.gz", "--labels", "labels.csv"]) == 2
    assert "--stream" in capsys.readouterr().err


def test_detag_refuses_before_it_reads_an_edge(cpu, tmp_path, monkeypatch):
    hag.generate_folder(SMALL.replace(b0=200, phi=-3), tmp_path, 1, method="direct")
    opened = hag.open_graph(tmp_path)
    (tmp_path / "edges" / "part-00000.parquet").unlink()
    monkeypatch.setattr(type(cpu), "free_memory", lambda self: 1 << 20)
    with pytest.raises(hag.CapacityError, match="detag on 60,000 vertices"):
        hag.detag(opened)


def test_detag_refuses_labels_that_mix_beyond_its_memory(cpu, monkeypatch):
    graph = hag.generate(hag.Params.block_model(500, 8, within=0, anywhere=60), 1).graph
    monkeypatch.setattr(type(cpu), "free_memory", lambda self: 1 << 24)
    with pytest.raises(hag.CapacityError, match="other labels"):
        hag.detag(graph)


def test_detag_scores_alike_when_it_merges_in_blocks(backend, monkeypatch):
    graph = hag.generate(SMALL, 1).graph
    whole = hag.detag(graph, backend=backend).to_arrow()
    monkeypatch.setattr(merging, "ENTRIES_AT_ONCE", 700)
    assert hag.detag(graph, backend=backend).to_arrow() == whole
