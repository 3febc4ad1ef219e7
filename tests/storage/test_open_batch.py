"""Batches of either layout come back as the graphs that ``generate`` gives."""

import hashlib
import json
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hag_gpu as hag
from hag_gpu.batching.stored import opening, packed_files
from tests.helpers import SMALL, files_in, host, rows

TINY = SMALL.replace(b0=3, b1=2, b2=5, sigma=1.0)
DEEP = hag.TreeParams((2, 2, 2, 3), (0.1, 0.2, 0.3, 0.4), 2, phi=1, sigma=1 / 3, omega=0.1)
UNEQUAL = TINY.replace(tribe_sizes=[4, 9, 17], tribe_omega=[0, 0.3, 1])
GAMMA = TINY.replace(marks={"distribution": "gamma", "a": 2 / 3})
EMPTY = TINY.replace(phi=-50)
CHIEFDOMS = DEEP.replace(chiefdom_sizes=[1, 4])
MIXED = [TINY, DEEP, UNEQUAL, GAMMA, CHIEFDOMS, EMPTY, TINY.replace(simple=True)]
STORED = Path(__file__).with_name("format_version_1")


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(packed_files, "EDGES_PER_PART", 1000)
    monkeypatch.setattr(packed_files, "ROWS_PER_GROUP", 100)


def assert_as_generated(batches, sets, replicates=1, hidden=False):
    samples = [sample for batch in batches for sample in batch]
    assert [x.params for x in samples] == [one for one in sets for _ in range(replicates)]
    for sample in samples:
        options = {"method": sample.method, "hide_ancestry": hidden, "backend": "numpy"}
        expected = hag.generate(sample.params, sample.seed, **options)
        assert np.array_equal(rows(sample.graph), rows(expected.graph))
        assert np.array_equal(host(sample.graph.labels), expected.graph.labels)
        assert sample.truth.to_arrow() == expected.truth.to_arrow()


@st.composite
def varied(draw):
    count, base = draw(st.integers(1, 3)), draw(st.sampled_from([TINY, DEEP, UNEQUAL, GAMMA]))
    choices = {"root_agreement": st.floats(0, 1), "simple": st.booleans(), "b2": st.integers(1, 6)}
    choices |= {"q0": st.floats(-0.01, 0.01).map(lambda x: base.as_tree().q[0] + x)}
    names = sorted(draw(st.sets(st.sampled_from(list(choices)), min_size=1)))
    return base.vary({x: draw(st.lists(choices[x], min_size=count, max_size=count)) for x in names})


@settings(max_examples=12)
@given(
    sets=varied() | st.lists(st.sampled_from(MIXED), min_size=1, max_size=3),
    replicates=st.integers(1, 2),
    batch_size=st.integers(1, 4),
    origin=st.sampled_from([{"seed": 7}, {"seeds": 3}, {"seeds": 2**64 - 1}]),
    method=st.sampled_from(["direct", "half_edges"]),
    packed=st.sampled_from([True, True, False]),
)
def test_any_batch_comes_back_exactly(sets, replicates, batch_size, origin, method, packed):
    options = origin | {"method": method}
    with tempfile.TemporaryDirectory() as folder:
        hag.generate_batch(sets, folder, replicates, packed=packed, **options)
        read = list(hag.open_batch(folder, batch_size=batch_size))
    drawn = hag.generate_many(sets, replicates, batch_size=batch_size, **options)
    for ours, theirs in zip(read, drawn, strict=True):
        assert ours.to_arrow() == theirs.to_arrow()
        for name in ("seeds", "sets", "vertex_start", "source", "wild", "conflict_valency"):
            np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name), strict=True)
    assert_as_generated(read, sets, replicates)


@pytest.mark.parametrize(
    ("packed", "format"), [(True, "parquet"), pytest.param(False, "csv", marks=pytest.mark.slow)]
)
def test_hidden_graphs_of_every_kind_come_back(tmp_path, method, packed, format):
    options = {"method": method, "packed": packed, "format": format}
    with warnings.catch_warnings(action="error" if packed else "ignore"):
        hag.generate_batch(MIXED, tmp_path, seed=1, hide_ancestry=True, **options)
    assert_as_generated(hag.open_batch(tmp_path, batch_size=4), MIXED, hidden=True)


def test_a_graph_in_many_parts_with_levels_comes_back(tmp_path, by_tribe):
    hag.generate_batch(SMALL, tmp_path, seed=1, levels=True)
    assert_as_generated(hag.open_batch(tmp_path), [SMALL])


@pytest.mark.parametrize("hidden", [False, True])
def test_each_pass_gives_the_same_batches_on_the_backend(tmp_path, backend, hidden):
    sets, options = [TINY, EMPTY], {"hide_ancestry": hidden, "backend": backend}
    hag.generate_batch(sets, tmp_path, 3, seed=1, packed=True, **options)
    stored = hag.open_batch(tmp_path, batch_size=4, backend=backend)
    assert [(len(batch), batch[0].backend) for batch in stored] == [(4, backend), (2, backend)]
    assert_as_generated(stored, sets, 3, hidden)


def test_a_batch_is_cut_short_to_fit_in_memory(tmp_path, monkeypatch):
    sets = TINY.vary(b0=[1, 1, 1, 20, 1, 1])
    hag.generate_batch(sets, tmp_path, seed=1, packed=True)
    monkeypatch.setattr(opening, "MAX_BATCH_BYTES_READ", 4000)
    assert [len(batch) for batch in hag.open_batch(tmp_path)] == [3, 1, 2]
    assert_as_generated(hag.open_batch(tmp_path), sets)


@pytest.mark.parametrize(
    ("packed", "name"),
    [(True, f"{table}/part-00001.parquet") for table in packed_files.PACKED_TABLES]
    + [(False, "graph-00003/truth.parquet")],
)
def test_damage_is_named_when_it_is_reached(tmp_path, packed, name):
    hag.generate_batch(TINY, tmp_path, 4, seed=1, packed=packed)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[::-1])
    batches = iter(hag.open_batch(tmp_path, batch_size=1))
    next(batches)
    with pytest.raises(hag.InputError, match=f"{name} is damaged.*resume=True"):
        list(batches)
    (tmp_path / name).unlink()
    with pytest.raises(hag.InputError, match=f"{name} is missing.*resume=True"):
        list(hag.open_batch(tmp_path))


def test_a_graph_that_is_lost_or_swapped_is_named(tmp_path):
    hag.generate_batch(TINY, tmp_path, 2, seed=1)
    shutil.rmtree(tmp_path / "graph-00001")
    with pytest.raises(hag.InputError, match=r"graph-00001 is missing.*resume=True"):
        list(hag.open_batch(tmp_path))
    shutil.copytree(tmp_path / "graph-00000", tmp_path / "graph-00001")
    with pytest.raises(hag.InputError, match="graph-00001 is not the graph that the batch lists"):
        list(hag.open_batch(tmp_path))
    for name, cause in [
        ("graph-00000", "one graph.*read_graph"),
        ("graph-00000/edges", "is inside"),
        ("nowhere", "does not exist"),
    ]:
        with pytest.raises(hag.InputError, match=cause):
            hag.open_batch(tmp_path / name)


def test_a_manifest_that_disagrees_with_its_files_is_refused(tmp_path):
    manifest = hag.generate_batch(TINY, tmp_path, 4, seed=1, packed=True)
    first, *others = manifest["files"]
    for change in [
        {"files": others},
        {"files": [x for x in manifest["files"] if "00000" in x["name"]]},
        {"files": [first | {"rows": 1}, *others]},
        {"replicates": None},
        {"method": "other"},
    ]:
        (tmp_path / "manifest.json").write_text(json.dumps(manifest | change))
        with pytest.raises(hag.InputError, match=r"manifest\.json is damaged"):
            list(hag.open_batch(tmp_path))

    pd.read_parquet(part := tmp_path / first["name"]).assign(target=30).to_parquet(part)
    first |= {"bytes": part.stat().st_size, "sha256": hashlib.sha256(part.read_bytes()).hexdigest()}
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(hag.InputError, match="out of range"):
        list(hag.open_batch(tmp_path))


@pytest.mark.parametrize("name", ["packed", "batch"])
def test_batches_of_format_version_1_still_open_and_resume(tmp_path, monkeypatch, name):
    """They were written once, and must never be written again."""
    monkeypatch.undo()
    folder, sets = shutil.copytree(STORED / name, tmp_path / name), [TINY, DEEP]
    assert_as_generated(hag.open_batch(folder), sets)
    next(folder.glob("**/edges/part-*")).unlink()
    format = "parquet" if name == "packed" else "csv"
    hag.generate_batch(sets, folder, packed=name == "packed", format=format, resume=True)
    assert_as_generated(hag.open_batch(folder), sets)


@pytest.mark.parametrize("option", [{"hide_ancestry": True}, {"levels": True}, {"format": "csv"}])
def test_a_resume_with_other_options_changes_nothing(tmp_path, option):
    params = hag.PRESETS["typical"].replace(b0=2, b1=1)
    hag.generate_batch(params, tmp_path, 2, seed=1)
    shutil.rmtree(tmp_path / "graph-00000")
    before = files_in(tmp_path)
    with pytest.raises(hag.InputError, match="begun with another"):
        hag.generate_batch(params, tmp_path, 2, resume=True, **option)
    assert files_in(tmp_path) == before
