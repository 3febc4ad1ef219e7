"""Kills, full disks and rival runs, with real processes."""

import json
import resource
import shutil
import signal
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import hag_gpu as hag
from tests import helpers
from tests.helpers import SMALL, files_in, finish, patched_hag, rows, run_hag, wait_until

# The command line, with shards so small that a run lasts long enough to be cut.
SLOW_HAG = patched_hag("generation.chunks.PAIRS_PER_CHUNK = 20_000")
GENERATE = ["generate", "--preset", "typical", "--seed", "3", "--backend", "cpu", "--out"]


def start(folder, *more, **options):
    return helpers.start(SLOW_HAG, *GENERATE, folder, *more, **options)


def paused_in_mid_run(folder):
    process = start(folder)
    wait_until((folder / "edges" / "part-00003.parquet").exists)
    process.send_signal(signal.SIGSTOP)
    return process


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    assert finish(start(folder))[1] == 0
    return folder


def assert_incomplete_and_resumable(folder, unbroken):
    for path in (folder, folder / "edges"):
        with pytest.raises(hag.InputError, match=r"incomplete.*resume=True"):
            hag.read_graph(path, folder / "labels.parquet")
    first = (folder / "edges" / "part-00000.parquet").stat().st_mtime_ns
    assert finish(start(folder, "--resume"))[1] == 0
    assert files_in(folder) == files_in(unbroken)
    assert (folder / "edges" / "part-00000.parquet").stat().st_mtime_ns == first


@pytest.mark.parametrize(
    ("how", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 143)]
)
def test_a_cut_run_is_refused_and_resumes_to_the_same_bytes(cpu, tmp_path, unbroken, how, status):
    process = paused_in_mid_run(tmp_path)
    process.send_signal(how)
    process.send_signal(signal.SIGCONT)
    message, found = finish(process)
    assert (found, "Traceback" in message) == (status, False)
    assert how == signal.SIGKILL or ("--resume" in message and not list(tmp_path.glob(".part*")))
    assert_incomplete_and_resumable(tmp_path, unbroken)


def test_a_write_that_finds_no_room(cpu, tmp_path, unbroken):
    limit = 200_000  # the shards pass, and the truth does not
    message, status = finish(
        start(
            tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
        )
    )
    assert (status, message.count("\n")) == (2, 1)
    assert "no room on disk" in message
    assert "--resume" in message
    assert_incomplete_and_resumable(tmp_path, unbroken)


def test_a_second_run_is_turned_away(cpu, tmp_path, unbroken):
    first = paused_in_mid_run(tmp_path)
    second = run_hag(*GENERATE, tmp_path, "--force", "--b1", 3)
    first.send_signal(signal.SIGCONT)
    assert (second.returncode, finish(first)[1]) == (2, 0)
    assert "Another run is writing" in second.stderr
    assert files_in(tmp_path) == files_in(unbroken)


@pytest.mark.parametrize(
    ("harm", "fault"),
    [
        (Path.unlink, "missing"),
        (lambda path: path.write_bytes(path.read_bytes()[:-9]), "wrong size"),
        (lambda path: path.write_bytes(path.read_bytes()[::-1]), "wrong checksum"),
    ],
)
def test_a_bad_shard_is_named_and_mended(cpu, tmp_path, unbroken, harm, fault):
    folder = shutil.copytree(unbroken, tmp_path / "copy")
    harm(folder / "edges" / "part-00002.parquet")
    with pytest.raises(hag.InputError, match=f"part-00002.parquet is .*{fault}"):
        hag.measure(hag.open_graph(folder))
    assert finish(start(folder, "--resume"))[1] == 0
    assert files_in(folder) == files_in(unbroken)


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_a_folder_holds_the_sample(tmp_path, method, format):
    manifest = hag.generate_folder(SMALL, tmp_path, method=method, format=format, levels=True)
    params = hag.read_params(tmp_path / "manifest.json")
    sample = hag.generate(params, manifest["seed"], method=manifest["method"])
    assert sample.method == method
    assert np.array_equal(rows(hag.read_graph(tmp_path)), rows(sample.graph))
    assert hag.read_truth(tmp_path).to_pandas().equals(sample.truth.to_pandas())
    assert manifest.keys() >= {"package_version", "stream_version", "format_version"}


@pytest.mark.parametrize("hidden", [False, True])
def test_a_direct_folder_resumes_only_by_the_direct_method(tmp_path, small_shards, hidden):
    write = partial(hag.generate_folder, SMALL, tmp_path, 1, hide_ancestry=hidden)
    write(method="direct")
    whole = files_in(tmp_path)
    (tmp_path / "edges" / "part-00002.parquet").unlink()
    with pytest.raises(hag.InputError, match=r"another method \(direct\)"):
        write(resume=True)
    write(method="direct", resume=True)
    assert files_in(tmp_path) == whole


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_a_manifest_that_names_no_method_resumes_with_half_edges(tmp_path, format):
    stored = Path(__file__).with_name("format_version_1") / format
    folder = shutil.copytree(stored, tmp_path / "copy")
    (folder / "edges" / f"part-00000.{format}").unlink()
    plan = json.loads((folder / "manifest.json").read_text())
    options = {key: plan[key] for key in ("seed", "levels", "hide_ancestry")}
    params = hag.read_params(folder / "manifest.json")
    resume = partial(hag.generate_folder, params, folder, format=format, resume=True, **options)
    with pytest.raises(hag.InputError, match=r"another method \(half_edges\)"):
        resume(method="direct")
    resume()
    assert np.array_equal(rows(hag.read_graph(folder)), rows(hag.read_graph(stored)))


def test_nothing_is_overwritten_unasked_and_force_spares_other_files(tmp_path):
    hag.generate_folder(SMALL, tmp_path, 1, format="csv")
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(hag.InputError, match="force=True"):
        hag.generate_folder(SMALL, tmp_path, 2)
    with pytest.raises(hag.InputError, match="another seed"):
        hag.generate_folder(SMALL, tmp_path, 2, format="csv", resume=True)
    hag.generate_folder(SMALL, tmp_path, 2, force=True)
    assert {path.suffix for path in files_in(tmp_path)} == {".parquet", ".json", ".txt"}


def test_free_disk_is_checked_first(tmp_path):
    with pytest.raises(hag.CapacityError, match="would take about"):
        hag.generate_folder(SMALL.replace(phi=26), tmp_path / "out", 1)
    assert not (tmp_path / "out").exists()


def test_a_newer_format_is_refused(tmp_path):
    manifest = hag.generate_folder(SMALL, tmp_path, 1)
    (tmp_path / "manifest.json").write_text(json.dumps(manifest | {"format_version": 3}))
    with pytest.raises(hag.InputError, match="Upgrade"):
        hag.read_graph(tmp_path)


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_folders_of_format_version_1_still_open(format):
    """These were written once, and must never be written again."""
    folder = Path(__file__).with_name("format_version_1") / format
    stats = hag.measure(hag.read_graph(folder))
    assert (stats.n_vertices, stats.n_edges) == (24, 73)
    assert hag.read_params(folder / "manifest.json").b2 == 4
    assert len(hag.read_truth(folder).wild) == 24
