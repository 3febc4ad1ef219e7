"""A real scheduler and two worker processes, on loopback."""

import os
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import distributed
import pandas as pd
import pytest

import hag_gpu as hag
from hag_gpu import backends
from hag_gpu.backends.reference import NumpyBackend
from hag_gpu.batching.stored import packed_files
from hag_gpu.cli.main import main
from hag_gpu.generation import chunks
from hag_gpu.measurement.on_disk import buckets
from hag_gpu.support.errors import UnusableGpuError
from hag_gpu.sweeping import rows
from tests.helpers import SMALL, files_in


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_sweep_has_the_same_rows(cpu, method, client):
    sweep = partial(hag.sweep, SMALL, 5, seed=1, method=method)
    pd.testing.assert_frame_equal(sweep(client=client), sweep())


def test_a_sweep_of_columns_with_statistics_has_the_same_rows(cpu, client, tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "MAX_ROWS_PER_TASK", 2)
    sets, statistics = SMALL.vary(b1=[1, 2, 3]), ["summaries", lambda x: {"own": x.sets}]
    sweep = partial(hag.sweep, sets, 2, seeds=[1, 1, 2], statistics=statistics, method="direct")
    pd.testing.assert_frame_equal(sweep(client=client, out=tmp_path / "rows.csv"), sweep())
    with pytest.raises(hag.CapacityError, match="set 1"):
        hag.sweep(SMALL.vary(phi=[1, 30]), client=client)


def test_a_packed_batch_has_the_same_files(cpu, client, tmp_path, monkeypatch):
    monkeypatch.setattr(packed_files, "EDGES_PER_PART", 2000)
    sets = SMALL.replace(b0=2, b1=1).vary(phi=[1.0, 1.5, 2.0])
    write = partial(hag.generate_batch, sets, replicates=2, seed=1, packed=True)
    assert len(write(tmp_path / "here")["files"]) > 4
    write(tmp_path / "there", client=client)
    (tmp_path / "there/manifest.json").unlink()
    (tmp_path / "there/labels/part-00001.parquet").unlink()
    write(tmp_path / "there", client=client, resume=True)
    assert files_in(tmp_path / "there") == files_in(tmp_path / "here")


def test_the_command_line(cpu, client, tmp_path, capsys):
    on_cluster = f"--scheduler {client.scheduler.address}"
    main(f"generate --preset typical --b1 2 --replicates 3 --out {tmp_path} {on_cluster}".split())
    assert "3 graphs" in capsys.readouterr().out
    main(f"stats {tmp_path}/graph-00002 {on_cluster}".split())
    assert "4,000" in capsys.readouterr().out


def note_backends():
    """Make a worker record the name of each backend that it is asked for."""
    resolve, backends.asked = backends.get_backend, []
    backends.get_backend = lambda name: backends.asked.append(name) or resolve(name)


def test_each_worker_picks_its_own_backend(cpu, client, tmp_path):
    hag.generate_folder(SMALL, tmp_path, 1)
    client.run(note_backends)
    hag.measure(hag.open_graph(tmp_path), client=client)
    assert set().union(*client.run(lambda: backends.asked).values()) == {"auto"}


class PretendCuda(NumpyBackend):
    name = "cuda"


def break_the_gpu():
    raise UnusableGpuError("The cuda backend does not work here (no CuPy). Install it.")


def use_as_cuda(make):
    backends.BACKENDS["cuda"] = make
    backends.probe.cache_clear()


@pytest.fixture
def workers_cuda(client):
    """Set what the workers get when they ask for the cuda backend."""
    yield partial(client.run, use_as_cuda)
    client.run(use_as_cuda, backends.CudaBackend)


@pytest.mark.parametrize("method", [pytest.param("half_edges", marks=pytest.mark.slow), "direct"])
def test_a_client_with_no_gpu_can_ask_for_cuda_on_its_workers(
    cpu, method, client, workers_cuda, hasty, tmp_path
):
    workers_cuda(PretendCuda)
    asked = {"backend": "cuda", "client": client}
    write = partial(hag.generate_folder, SMALL.replace(b1=4), seed=1, method=method)
    assert write(tmp_path / "shared", **asked) == write(tmp_path / "alone")
    graph = hag.open_graph(tmp_path / "shared")
    stats, expected = hag.measure(graph, **asked), hag.measure(graph)
    pd.testing.assert_frame_equal(stats.to_pandas(), expected.to_pandas())
    assert (hag.classify(graph, SMALL, **asked).state == hag.classify(graph, SMALL).state).all()
    assert (hag.detag(graph, **asked).wild_score == hag.detag(graph).wild_score).all()
    assert hag.fit(graph, b2=25, seed=1, **asked).params == hag.fit(graph, b2=25, seed=1).params
    assert len(hag.sweep(SMALL, 2, seed=1, **asked)) == 2
    command = f"generate --preset typical --b1 1 --replicates 2 --backend cuda --out {tmp_path}/b"
    assert main([*command.split(), "--scheduler", client.scheduler.address]) == 0
    with pytest.raises(hag.BackendError, match="does not work here"):  # no worker would share this
        hag.measure(graph.load(), **asked)


def test_a_worker_that_falls_back_says_so_and_one_that_may_not_fails(
    cpu, client, workers_cuda, caplog, monkeypatch, tmp_path
):
    workers_cuda(break_the_gpu)
    monkeypatch.setattr(rows, "PAIRS_PER_TASK", 1)  # many tasks, and yet one message
    hag.sweep(SMALL, 6, seed=1, client=client)
    [message] = [x for x in caplog.messages if "GPU" in x]
    assert re.match("On the worker at .*: Passing over the GPU.*Install it", message)
    with pytest.raises(hag.BackendError, match=r"^On the worker at .*no CuPy"):
        hag.generate_folder(SMALL, tmp_path, 1, backend="cuda", client=client)


@pytest.mark.slow
def test_the_output_is_the_same_though_a_worker_is_killed(
    cpu, method, client, tmp_path, monkeypatch
):
    monkeypatch.setattr(chunks, "PAIRS_PER_CHUNK", 20_000)
    monkeypatch.setattr(buckets, "BUCKET_ROWS", 30_000)
    params = hag.PRESETS["typical"].scaled(0.3)
    write = partial(hag.generate_folder, params, seed=1, method=method, backend="cpu")
    client.wait_for_workers(2, timeout=60)
    alone = write(tmp_path / "alone")
    folder, victim = tmp_path / "shared", min(client.run(os.getpid).values())
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(write, folder, client=client)
        while len(list(folder.glob("edges/part-*"))) < 8 and not running.done():
            time.sleep(0.002)
        os.kill(victim, signal.SIGKILL)
        assert not running.done()
        assert running.result(120) == alone

    stats = hag.measure(hag.open_graph(folder), backend="cpu", client=client)
    assert stats.to_dict() == hag.measure(hag.read_graph(folder)).to_dict()
