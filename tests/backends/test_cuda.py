"""The cuda backend's conduct: what crosses to the host, streams, memory, and RAPIDS objects."""

import sys

import numpy as np
import pytest

import hag_gpu as hag
from hag_gpu import backends, diagnosis
from hag_gpu.backends import cuda as cuda_module
from hag_gpu.backends import rapids
from hag_gpu.cli.main import main
from hag_gpu.fitting import calibration
from hag_gpu.measurement import observables
from tests.helpers import SMALL, host, named_edges, rows


def whole_job(params):
    graph = hag.generate(params, 1, backend="cuda").graph
    hag.measure(graph)
    hag.components(graph.conflict())
    hag.classify(graph, params.replace(omega=1e-6), "rapid")
    hag.detag(graph)


def test_launches_and_transfers_do_not_grow_with_the_clans(device):
    counts = []
    for clans in (12, 480):
        device.count.clear()
        whole_job(SMALL.replace(b1=clans, sigma=1))
        counts.append(device.count.copy())
    assert counts[0]["launches"] == counts[1]["launches"] < 20
    assert counts[0]["uploads"] == counts[1]["uploads"]
    assert counts[1]["downloads"] <= counts[0]["downloads"] + 6  # rounds of the independent set
    assert device.largest_download < 20


def test_the_direct_sampler_makes_few_launches_whatever_the_size(device):
    counts = []
    for tribes, clans in ((6, 12), (60, 48)):
        device.count.clear()
        hag.generate(SMALL.replace(b0=tribes, b1=clans), 1, method="direct", backend="cuda")
        counts.append(device.count.copy())
    assert counts[0] == counts[1]
    assert counts[0]["launches"] < 20


def test_only_small_tables_reach_the_host_in_a_fit_or_a_classification(device, monkeypatch):
    monkeypatch.setattr(calibration, "MOST_PAIRS", 1e5)
    monkeypatch.setattr(calibration, "REPLICATES", 4)
    params = SMALL.replace(b1=600, phi=0.5, sigma=1)
    graph = hag.generate(params, 1, backend="cuda").graph
    result = hag.classify(graph, hag.fit(graph, b2=25, sigma=1, omega=0.08).params)
    assert backends.is_on_device(result.p_wild)
    assert device.largest_download < graph.n_vertices / 3


def test_the_suite_catches_a_wrong_dtype_and_a_strided_view(cuda, device):
    for wrong in (cuda.xp.zeros(8, np.float32), cuda.xp.zeros(16)[::2], np.zeros(8)):
        with pytest.raises(TypeError, match="out must be"):
            cuda.launch("draw_uniforms", 8, seed=1, out=wrong)
        with pytest.raises(TypeError):  # and the stand-in would, were that check lost
            cuda.execute("draw_uniforms", 8, {"seed": np.uint64(1), "out": wrong})


def test_the_suite_catches_a_missing_scatter(cuda, device, monkeypatch):
    count = cuda.cugraph.triangle_count

    def as_if_in_order(*arguments):
        vertices, values = count(*arguments)
        return cuda.xp.sort(vertices), values

    monkeypatch.setattr(cuda.cugraph, "triangle_count", as_if_in_order)
    assert diagnosis.outcome(diagnosis.CHECKS["triangles"], cuda) == "FAILED: differs from NumPy"


def test_the_suite_catches_a_stray_numpy_call(device, monkeypatch):
    monkeypatch.setattr(observables, "totals_of", lambda survey, _: np.sum(survey.valency))
    with pytest.raises(TypeError, match="Implicit conversion"):
        hag.measure(hag.generate(SMALL, 1).graph)


def test_work_goes_to_the_callers_device_and_stream(cuda, device):
    device.devices = 2
    device.launched.clear()
    with cuda.xp.cuda.Device(1), cuda.xp.cuda.Stream(non_blocking=True) as stream:
        stats = hag.measure(hag.generate(SMALL, 1).graph)
        assert len(stats.to_cudf()) == SMALL.n_vertices
    assert {place[1:] for place in device.launched} == {(1, stream)}


def test_importing_cudf_leaves_the_callers_allocator(cuda, device, monkeypatch):
    before = cuda.xp.cuda.get_allocator()
    monkeypatch.setattr(rapids, "require", lambda *names: cuda.xp.cuda.set_allocator("RMM's"))
    rapids.load("cudf")
    assert cuda.xp.cuda.get_allocator() is before


def test_little_memory_means_more_launches_and_the_same_edges(device):
    params = SMALL.replace(b1=100)
    device.free, device.launched[:] = 1 << 25, []
    assert np.array_equal(
        rows(hag.generate(params, 1).graph), rows(hag.generate(params, 1, backend="numpy").graph)
    )
    assert [name for name, *_ in device.launched].count("pair_half_edges") > 3


def test_running_out_of_device_memory_says_what_to_change(cuda, device, monkeypatch):
    graph = hag.generate(SMALL, 1).graph
    device.free = 1000
    with pytest.raises(hag.CapacityError, match=r"GPU memory.*--backend cpu"):
        hag.generate(SMALL, 1)
    device.free = 1 << 30

    def full(*arguments, **options):
        raise RuntimeError("std::bad_alloc: out_of_memory: CUDA error")

    monkeypatch.setattr(cuda.cugraph, "SGGraph", full)
    with pytest.raises(hag.CapacityError, match="GPU memory"):
        hag.measure(graph)


def test_cugraph_gets_64_bit_ids_when_symmetrising_would_overflow(cuda, monkeypatch):
    graph = hag.generate(SMALL, 1).graph
    expected, build, widths = hag.measure(graph).kappa_a, cuda.cugraph.SGGraph, []
    monkeypatch.setattr(cuda_module, "INT32_LIMIT", 5000)
    monkeypatch.setattr(
        cuda.cugraph, "SGGraph", lambda *a, **k: widths.append(a[2].dtype) or build(*a, **k)
    )
    assert hag.measure(graph).kappa_a == expected
    assert widths == [np.int64]


def test_auto_takes_cuda_only_if_a_device_works(device, capsys):
    assert hag.generate(SMALL, 1).backend == "cuda"
    device.devices = 0
    backends.probe.cache_clear()
    assert hag.generate(SMALL, 1).backend != "cuda"
    assert main(["demo", "--backend", "cuda"]) == 2
    assert "no CUDA device is visible" in (message := capsys.readouterr().err)
    assert "pip install" in message


def frames(cudf):
    edges = {
        "src": [" a", "b", "c", "c", "x", "a"],
        "dst": ["b", "c", "a", "c", "a", "b"],
        "weight": [1, 2, 1, 1, 1, 4],
    }
    labels = {
        "id": ["a", "b", "c", "lonely", "none"],
        "class": ["red", "red", "blue", "blue", None],
    }
    return cudf.DataFrame(edges), cudf.DataFrame(labels)


def test_cuda_takes_cudf_frames_with_text_ids_and_gives_them_back(cuda, caplog):
    graph = hag.read_graph(*frames(rapids.load("cudf")))
    assert backends.is_on_device(graph.source)
    assert named_edges(graph) == {frozenset("ab"): 5, frozenset("bc"): 2, frozenset("ac"): 1}
    assert "1 row with an unlabelled end (such as 'x') and 1 loop" in caplog.text
    table = hag.measure(graph).to_cudf().to_pandas()
    assert table.vertex.tolist() == ["a", "b", "c", "lonely"]
    assert table.label.tolist() == ["red", "red", "blue", "blue"]
    assert hag.detag(graph).to_cudf().to_pandas().meets_1.isna().tolist() == [False] * 3 + [True]
    assert graph.to_cugraph().number_of_edges() == 3
    assert hag.generate(SMALL, 1).graph.to_cugraph().number_of_vertices() == SMALL.n_vertices


def test_text_ids_stay_on_the_device(device):
    cudf, graph = sys.modules["cudf"], hag.generate(SMALL, 1, backend="numpy").graph
    name = np.array([f"v{i}" for i in range(graph.n_vertices)], object)
    edges = cudf.DataFrame({"source": name[graph.source], "target": name[graph.target]})
    result = hag.detag(
        hag.read_graph(edges, cudf.DataFrame({"vertex": name, "label": graph.labels}))
    )
    assert len(result.to_cudf()) == graph.n_vertices
    assert device.largest_download < 20


@pytest.mark.parametrize(
    ("edges", "labels", "message"),
    [
        ({"a": [1], "b": [2]}, {"v": [1, 2, 1], "l": [0, 0, 1]}, "vertex '1' two labels"),
        ({"a": [7], "b": [8]}, {"v": [1, 2], "l": [0, 1]}, "Next to no id"),
        ({"a": [1], "b": [2], "weight": [-1]}, {"v": [1, 2], "l": [0, 1]}, "Row 1 .* negative"),
    ],
)
def test_cuda_refuses_bad_frames(cuda, edges, labels, message):
    cudf = rapids.load("cudf")
    with pytest.raises(hag.InputError, match=message):
        hag.read_graph(cudf.DataFrame(edges), cudf.DataFrame(labels))


def test_cuda_refuses_a_column_with_nulls(cuda):
    with pytest.raises(hag.InputError, match="1 missing"):
        hag.Graph(rapids.load("cudf").Series([0, None]), [1, 1], [0, 0])


def test_parquet_goes_through_cudf(device, tmp_path):
    hag.generate_folder(SMALL, tmp_path, 1)
    graph = hag.read_graph(tmp_path)
    by_files = hag.read_graph(
        tmp_path / "edges" / "part-00000.parquet", tmp_path / "labels.parquet"
    )
    assert (device.count["parquet writes"], device.count["parquet reads"]) == (1, 3)
    assert np.array_equal(rows(graph), rows(hag.generate(SMALL, 1).graph))
    assert np.array_equal(host(by_files.source), host(graph.source))


def test_a_batch_is_spread_over_the_devices(device, tmp_path):
    device.devices, device.launched[:] = 3, []
    assert (
        main(
            [
                "generate",
                "--preset",
                "typical",
                "--b0",
                "2",
                "--replicates",
                "6",
                "--out",
                str(tmp_path),
            ]
        )
        == 0
    )
    assert {place[1] for place in device.launched} == {0, 1, 2}
