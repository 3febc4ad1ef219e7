"""Writing batches: the packed layout keeps every promise of a folder."""

import json
import shutil
import signal
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import hag_gpu as hag
from hag_gpu.batching.schedule import Schedule
from hag_gpu.batching.stored import packed_files
from hag_gpu.cli.main import main
from hag_gpu.storage import locks
from tests.helpers import SMALL, files_in, finish, patched_hag, start

TINY = SMALL.replace(b0=3, b1=2, b2=5, sigma=1.0)
SETS = TINY.vary(phi=[1.0, 1.5, 2.0], b0=[2, 3, 4])
OUT = Path("out")
write = partial(hag.generate_batch, SETS, OUT, 2, seed=1, packed=True)


@pytest.fixture(autouse=True)
def small_parts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(packed_files, "EDGES_PER_PART", 1000)
    monkeypatch.setattr(packed_files, "ROWS_PER_GROUP", 100)


def test_pandas_reads_each_table_by_its_folder():
    manifest = write()
    edges, labels, truth, graphs = (pd.read_parquet(OUT / x) for x in packed_files.PACKED_TABLES)
    [batch], swept = hag.generate_many(SETS, 2, seed=1), hag.sweep(SETS, 2, seed=1, method="direct")
    pd.testing.assert_frame_equal(edges, batch.to_pandas())
    assert list(labels) == ["graph", "vertex", "label"]
    pd.testing.assert_frame_equal(
        truth[truth.graph == 5].drop(columns="graph").reset_index(drop=True),
        batch[5].truth.to_pandas(),
    )
    shared = ["set", "replicate", "seed", *TINY.to_dict(), "n_vertices", "n_edges"]
    pd.testing.assert_frame_equal(graphs[shared], swept[shared])
    assert (manifest["n_edges"], manifest["n_vertices"]) == (len(edges), len(labels))
    assert 4 < len(manifest["files"]) < 4 * 6


def test_the_files_depend_on_the_arguments_alone(backend, monkeypatch):
    write(backend="numpy")
    expected = files_in(OUT)
    monkeypatch.setattr(type(hag.backends.get_backend(backend)), "batch_bytes", lambda _: 1)
    monkeypatch.setenv("HAG_THREADS", "3")
    write(backend=backend, force=True)
    assert files_in(OUT) == expected


def test_the_cut_into_parts_stays_so_that_earlier_runs_resume(monkeypatch):
    monkeypatch.undo()
    sets = hag.PRESETS["typical"].replace(b0=10, b1=8).vary(phi=[1.0, 2.0], omega=[0.01, 0.6])
    schedule = Schedule(sets, 300, 1, None, "direct")
    assert packed_files.cut_into_parts(schedule).tolist() == [0, 270, 390, 491, 592, 600]


@pytest.mark.parametrize("form", [lambda sets: sets, list])
def test_the_manifest_does_not_grow_with_each_graph(form, monkeypatch):
    monkeypatch.setattr(packed_files, "EDGES_PER_PART", 10**9)
    monkeypatch.setattr(packed_files, "ROWS_PER_GROUP", 10**9)
    hag.generate_batch(form(TINY.vary(phi=[1.0] * 200)), OUT, seeds=range(200), packed=True)
    assert (OUT / "manifest.json").stat().st_size < 2000


@pytest.mark.parametrize("manifest", ["whole", "cut", "missing"])
def test_resuming_mends_the_damage_and_keeps_the_rest(manifest):
    write()
    whole, kept = files_in(OUT), OUT / "labels/part-00001.parquet"
    written = kept.stat().st_mtime_ns
    (OUT / "graphs/part-00000.parquet").unlink()
    (OUT / "edges/part-00001.parquet").write_bytes(whole[Path("edges/part-00001.parquet")][:99])
    if manifest == "cut":
        (OUT / "manifest.json").write_bytes(whole[Path("manifest.json")][:-50])
    elif manifest == "missing":
        (OUT / "manifest.json").unlink()
    damaged = files_in(OUT)
    for other in ({"seed": 2}, {"method": "half_edges"}, {"hide_ancestry": True}):
        with pytest.raises(hag.InputError, match=r"begun with another|not what these arguments"):
            write(resume=True, **other)
        assert files_in(OUT) == damaged
    write(resume=True, seed=1 if manifest == "missing" else None)
    assert files_in(OUT) == whole
    assert kept.stat().st_mtime_ns == written


@pytest.mark.slow
def test_a_killed_run_is_refused_and_then_resumed(cpu):
    SETS.to_pandas().to_csv("sets.csv", index=False)
    command = "generate --preset typical --b1 2 --b2 5 --params sets.csv --replicates 2 --packed"
    dying = patched_hag(
        "batching.stored.packed_files.EDGES_PER_PART = 1000",
        "batching.stored.packed_files.ROWS_PER_GROUP = 100",
        "storage.locks.move = lambda partial, place, move=hag_gpu.storage.locks.move: "
        "__import__('signal').raise_signal(9) if 'truth/part-00001' in str(place) "
        "else move(partial, place)",
    )
    assert finish(start(dying, *f"{command} --seed 4 --out out".split()))[1] == -signal.SIGKILL
    with pytest.raises(hag.InputError, match=r"incomplete.*resume=True"):
        hag.open_batch(OUT)
    written = (OUT / "labels/part-00001.parquet").stat().st_mtime_ns
    assert main(f"{command} --out out --resume".split()) == 0
    assert main(f"{command} --seed 4 --out unbroken".split()) == 0
    assert files_in(OUT) == files_in(Path("unbroken"))
    assert (OUT / "labels/part-00001.parquet").stat().st_mtime_ns == written


def test_the_flag_changes_only_the_layout(capsys):
    SETS.to_pandas().to_csv("sets.csv", index=False)
    command = "generate --preset typical --b1 1 --params sets.csv --seed 1 --out"
    assert main(f"{command} each".split()) == main(f"{command} out --packed".split()) == 0
    assert capsys.readouterr().out == "".join(
        f"Wrote 3 graphs to {name}, from seed 1.\n" for name in ("each", "out")
    )
    [each], [packed] = hag.open_batch("each"), hag.open_batch(OUT)
    assert each.to_arrow() == packed.to_arrow()
    assert packed[0].method == "half_edges"


def test_force_goes_between_the_layouts_and_spares_what_is_not_ours():
    write()
    packed = files_in(OUT)
    with pytest.raises(hag.InputError, match="not empty"):
        write()
    write(packed=False, force=True)
    assert {x.name[:6] for x in OUT.iterdir()} <= {".lock", "graph-", "manife"}
    write(force=True)
    assert files_in(OUT) == packed

    (OUT / "graphs/notes.txt").write_text("mine")
    hag.generate_folder(TINY, OUT, 1, force=True)
    assert [x.name for x in (OUT / "graphs").iterdir()] == ["notes.txt"]
    (OUT / "graphs/part-00001.parquet").write_text("mine")
    before = files_in(OUT)
    with pytest.raises(hag.InputError, match=r"graphs/part-00001.parquet is in the way"):
        write(force=True)
    assert files_in(OUT) == before


def test_force_stops_at_corrected_labels_and_a_second_run_at_the_lock():
    write()
    with locks.locked(OUT), pytest.raises(hag.InputError, match="Another run is writing"):
        write(force=True)
    pd.DataFrame({"label": [0]}).to_parquet(OUT / "labels/part-00000.parquet")
    with pytest.raises(hag.InputError, match="not as we wrote it"):
        write(force=True)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("huge", [{"b1": [2, 10**9]}, {"phi": [1, 25]}, {"phi": [1, 60]}])
def test_an_oversized_set_is_named_before_any_work(packed, huge):
    with pytest.raises(hag.CapacityError, match=r"Parameter set 1 \(.*too large"):
        hag.generate_batch(TINY.vary(**huge), OUT, packed=packed)
    assert not OUT.exists()


def test_only_a_packed_graph_has_to_fit_in_memory(cpu, monkeypatch):
    monkeypatch.setattr(type(cpu), "free_memory", lambda _: 10_000)
    monkeypatch.setattr(hag.backends.base, "SMALL_ALLOCATION", 0)
    monkeypatch.setattr(hag.batching.stored.generating, "write_folder_each", lambda *_: "begun")
    dense = TINY.replace(phi=8)
    assert hag.generate_batch(dense, OUT) == "begun"
    with pytest.raises(hag.CapacityError, match="Parameter set 0"):
        hag.generate_batch(dense, OUT, packed=True)


def test_what_cannot_be_written_is_refused_first(monkeypatch):
    for option, value in [("levels", True), ("format", "csv")]:
        with pytest.raises(hag.ParameterError, match=f"Drop {option}=.*or drop packed=True"):
            write(**{option: value})
    usage = shutil.disk_usage(".")._replace(free=3000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(hag.CapacityError, match=r"^The output would take"):
        write()
    assert not OUT.exists()


def test_no_reader_of_one_graph_merges_a_packed_batch(capsys):
    write()
    assert main(["stats", "out"]) == 2
    assert "open_batch" in capsys.readouterr().err
    calls = [partial(read, OUT) for read in (hag.read_graph, hag.open_graph)]
    calls.append(partial(hag.read_graph, OUT / "edges", OUT / "labels"))
    calls.append(partial(hag.read_graph, OUT / "edges/part-00000.parquet", {0: 0}))
    for call in [*calls, partial(hag.read_truth, OUT)]:
        with pytest.raises(hag.InputError, match=r"packed batch.*open_batch"):
            call()
    (OUT / "manifest.json").unlink()
    for call in calls:
        with pytest.raises(hag.InputError, match=r"packed batch.*open_batch"):
            call()


def test_a_newer_version_is_refused():
    (OUT / "manifest.json").write_text(json.dumps(write() | {"format_version": 2}))
    for call in (partial(hag.open_batch, OUT), partial(write, force=True)):
        with pytest.raises(hag.InputError, match=r"format version 2.*up to 1. Upgrade"):
            call()
