"""Parts that we wrote, met without their manifest."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hag_gpu as hag
from tests.helpers import SMALL, rows

pytestmark = pytest.mark.filterwarnings("error::hag_gpu.InputWarning")


@pytest.fixture
def copy(tmp_path, small_shards):
    def copy(seed=1, **options):
        hag.generate_folder(SMALL, folder := tmp_path / str(seed), seed, **options)
        (folder / "manifest.json").unlink()
        assert len(list(folder.glob("edges/*"))) > 3
        return folder

    return copy


def test_all_the_parts_are_the_graph(copy, method):
    graph = hag.read_graph(copy(method=method), add_reverse=True)
    assert np.array_equal(rows(graph), rows(hag.generate(SMALL, 1, method=method).graph))


@pytest.mark.parametrize("read", [hag.read_graph, hag.open_graph])
@pytest.mark.parametrize("lost", [0, -1])
def test_a_folder_that_lacks_a_part_is_refused(copy, read, lost):
    parts = sorted((folder := copy()).glob("edges/*"))
    parts[lost].unlink()
    with pytest.raises(hag.InputError, match=f"{len(parts) - 1} of the {len(parts)} parts"):
        read(folder)


def test_a_renamed_copy_of_a_part_does_not_stand_in_for_another(copy):
    first, second, *_ = sorted((folder := copy()).glob("edges/*"))
    shutil.copy(first, second)
    with pytest.warns(match="identical"), pytest.raises(hag.InputError, match="some twice"):
        hag.read_graph(folder)


def test_nor_does_a_part_of_another_graph(copy):
    folder, other = copy(1), copy(2)
    shutil.copy(other / "edges" / "part-00001.parquet", folder / "edges")
    with pytest.raises(hag.InputError, match="parts of a graph that hag wrote"):
        hag.read_graph(folder)


def test_one_part_by_name_is_read_with_a_warning(copy):
    part = (folder := copy()) / "edges" / "part-00001.parquet"
    with pytest.warns(hag.InputWarning, match="you have named 1 of the"):
        graph = hag.read_graph(part, folder / "labels.parquet")
    assert len(graph.source) == len(pd.read_parquet(part))


def test_a_users_selection_from_a_part_is_their_own_table(copy, tmp_path):
    frame = pd.read_parquet((folder := copy()) / "edges" / "part-00001.parquet")
    frame[:50].to_parquet(tmp_path / "some.parquet")
    assert len(hag.read_graph(tmp_path / "some.parquet", folder / "labels.parquet").source) == 50


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_parts_with_no_stamp_are_doubted(tmp_path, format):
    stored = Path(__file__).parents[2] / "storage" / "format_version_1" / format
    folder = shutil.copytree(stored, tmp_path / "copy", ignore=shutil.ignore_patterns("*.json"))
    with pytest.warns(hag.InputWarning, match="no telling whether they are all there"):
        assert hag.measure(hag.read_graph(folder)).n_edges == 73


@pytest.mark.parametrize(
    ("log", "kind"),
    [
        ("_delta_log/00000000000000000000.json", "Delta Lake"),
        ("metadata/00001-5f.metadata.json", "Iceberg"),
        (".hoodie/hoodie.properties", "Hudi"),
    ],
)
@pytest.mark.parametrize("named", ["edges", "edges/data", "edges/data/y=1/m=2", "."])
def test_a_table_whose_log_may_have_removed_files_is_refused(tmp_path, log, kind, named):
    for name in (log, "data/y=1/m=2/part-0.parquet"):
        (path := tmp_path / "edges" / name).parent.mkdir(parents=True)
        path.write_text("{}")
    with pytest.raises(hag.InputError, match=f"{kind} table.*its own library"):
        hag.read_graph(tmp_path / named, [0, 1])
