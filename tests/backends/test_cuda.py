"""The cuda backend sends little to the host, launches little, and keeps to the caller's stream."""

import re
import time

import numpy as np
import pytest

import hag_gpu as hag
from bench.gpu import kernel_times
from hag_gpu import backends
from hag_gpu.backends import cuda as cuda_module
from hag_gpu.cli.main import main
from hag_gpu.detagging import mislabelling
from hag_gpu.fitting.simulation import simulator
from hag_gpu.kernels.headers import cuda_source
from hag_gpu.measurement import observables
from hag_gpu.support import notices
from tests.helpers import SMALL, host, rows


def whole_job(params):
    graph = hag.generate(params, 1, backend="cuda").graph
    hag.measure(graph)
    hag.components(graph.conflict())
    hag.classify(graph, params.replace(omega=1e-6), "rapid")


def test_launches_and_transfers_do_not_grow_with_the_clans(device, with_rapids, monkeypatch):
    monkeypatch.setattr(cuda_module, "SHORT_SCAN", 10**9)  # or a long scan would take two launches
    counts = []
    for clans in (12, 240):
        device.clear_counts()
        whole_job(SMALL.replace(b1=clans, sigma=1))
        counts.append(device.count.copy())
    assert counts[0]["uploads"] == counts[1]["uploads"]
    assert counts[1]["launches"] < 1.15 * counts[0]["launches"]  # an empty array takes none
    assert counts[1]["downloads"] <= counts[0]["downloads"] + 6  # rounds of the independent set
    assert device.largest_download < 200


def test_detag_downloads_a_sample_and_histograms_however_large_the_graph(device, monkeypatch):
    monkeypatch.setattr(mislabelling, "MAX_EXAMPLES", 50)
    graph = hag.generate(SMALL.replace(b1=340, sigma=1, phi=0.5), 1, backend="cuda").graph
    device.clear_counts()
    hag.detag(graph).top()
    assert device.count["launches"] < 600
    assert device.largest_download < 200_000 < 4 * graph.n_vertices


def test_the_direct_sampler_makes_few_launches_whatever_the_size(device):
    counts = []
    for tribes, clans in ((6, 12), (60, 12)):
        device.clear_counts()
        hag.generate(SMALL.replace(b0=tribes, b1=clans), 1, method="direct", backend="cuda")
        counts.append(device.count.copy())
    assert counts[0]["launches"] <= counts[1]["launches"] < 30
    assert counts[0]["downloads"] == counts[1]["downloads"] == 2


@pytest.mark.slow
def test_only_small_tables_reach_the_host_in_a_fit_or_a_classification(device, hasty, monkeypatch):
    monkeypatch.setattr(simulator, "MAX_SIMULATED_PAIRS", 1e5)
    params = SMALL.replace(b1=600, phi=0.5, sigma=1)
    graph = hag.generate(params, 1, backend="cuda").graph
    result = hag.classify(graph, hag.fit(graph, b2=25, sigma=1, omega=0.08).params)
    assert backends.is_on_device(result.p_wild)
    assert device.largest_download < 8 * graph.n_vertices / 3


def test_a_wrong_dtype_or_a_strided_view_reaches_no_kernel(cuda):
    graph = {"graph_start": cuda.asarray([0, 8], np.int32), "seed": cuda.xp.zeros(1, np.uint64)}
    for wrong in (cuda.xp.zeros(8, np.float32), cuda.xp.zeros(16)[::2], np.zeros(8)):
        with pytest.raises(TypeError, match="out must be"):
            cuda.launch("draw_uniforms", 8, n_graphs=1, **graph, out=wrong)


def test_the_suite_catches_a_stray_numpy_call(device, monkeypatch):
    monkeypatch.setattr(observables, "totals_of", lambda survey, _: np.asarray(survey.valency))
    with pytest.raises(TypeError, match="Implicit conversion"):
        hag.measure(hag.generate(SMALL, 1).graph)


def test_work_goes_to_the_callers_device_and_stream(cuda, device, with_rapids):
    device.devices = 2
    device.launched.clear()
    with cuda.xp.cuda.Device(1), cuda.xp.cuda.Stream(non_blocking=True) as stream:
        stats = hag.measure(hag.generate(SMALL, 1).graph)
        assert len(stats.to_cudf()) == SMALL.n_vertices
    assert {place[1:] for place in device.launched} == {(1, stream.ptr)}


def test_little_memory_means_more_launches_and_the_same_edges(device):
    params = SMALL.replace(b1=100)
    device.free, device.launched[:] = 1 << 25, []
    assert np.array_equal(
        rows(hag.generate(params, 1).graph), rows(hag.generate(params, 1, backend="numpy").graph)
    )
    assert [name for name, *_ in device.launched].count("pair_half_edges") > 3


def test_running_out_of_device_memory_says_what_to_change(device):
    device.free = 1000
    with pytest.raises(hag.CapacityError, match=r"GPU memory.*--backend cpu"):
        hag.generate(SMALL.replace(b1=200, phi=5), 1)


def test_a_batch_is_spread_over_the_devices(device, with_rapids, tmp_path):
    device.devices, device.launched[:] = 3, []
    command = "generate --preset typical --b0 2 --b1 10 --replicates 6 --out"
    assert main([*command.split(), str(tmp_path)]) == 0
    assert {place[1] for place in device.launched} == {0, 1, 2}
    assert 0 < device.count["parquet writes"] < 6  # cuDF keeps to the first device


def test_the_order_of_the_threads_changes_no_result(device):
    """Floats added in another order would differ in their last bits, and part tied vertices."""
    graph, found = hag.generate(SMALL.replace(b1=4), 1).graph, []
    for device.order in (0, 5):
        device.clear_counts()
        beliefs = hag.classify(graph, SMALL, label_omega="learn")
        assert not any(done["float atomics"] for done in device.by_kernel.values())
        settled, ranking = hag.classify(graph, SMALL, "rapid", settle=True), hag.detag(graph)
        results = beliefs.log_odds, settled.state, ranking.wild_score, ranking.mislabelled_score
        found.append(list(map(host, results)))
    assert all(map(np.array_equal, *found))


def test_no_kernel_that_works_on_every_edge_uses_doubles(device, method):
    params = SMALL.replace(root_agreement=0.5, phi=-1)  # with clans of a few half-edges
    hag.measure(hag.generate(params, 1, method=method, hide_ancestry=True).graph)
    drawing = ["draw_rows", "mix_rows"] if method == "direct" else ["pair_half_edges"]
    for kernel in [*drawing, "shuffle_positions", "rename_rows", "mark_pairs", "close_wedges"]:
        assert device.by_kernel[kernel]["instructions"]
        assert not device.by_kernel[kernel]["double instructions"]
    assert device.by_kernel["draw_marks"]["double instructions"]


def test_the_host_plans_for_labels_and_not_for_clans(device, method, monkeypatch):
    uploaded, cuda = [], backends.get_backend("cuda")
    asarray = cuda.asarray

    def noting(values, *dtype):
        uploaded.append(0 if backends.is_on_device(values) else np.size(values))
        return asarray(values, *dtype)

    monkeypatch.setattr(cuda, "asarray", noting)
    hag.generate(SMALL.replace(b1=300, phi=-2), 1, method=method)
    assert 0 < max(uploaded) <= 3 * SMALL.b0


def test_a_verb_compiles_only_the_headers_that_it_uses(cuda, monkeypatch):
    asked = []
    monkeypatch.setattr(cuda_module, "cuda_source", lambda x: asked.append(x) or cuda_source(x))
    hag.generate(SMALL, 1, method="direct")
    assert len(set(asked)) == len(asked)
    assert "generating/direct/rows.cuh" in asked
    assert not [
        x for x in asked if x.endswith("pairs.cuh") or x.startswith(("measuring", "detagging"))
    ]


def test_a_slow_first_compilation_is_explained_once(cuda, monkeypatch, caplog):
    notices.given_notices.clear()
    caplog.clear()
    backends.CudaBackend()
    assert "Compiling" not in caplog.text
    monkeypatch.setattr(notices, "SLOW_SECONDS", 0)
    monkeypatch.setattr(cuda_module, "cuda_source", lambda x: time.sleep(0.1) or cuda_source(x))
    hag.generate_edges([1, 2], seed=1)
    assert len(re.findall("Compiling GPU kernels.*cached", caplog.text)) == 1


@pytest.mark.parametrize(
    ("threads", "for_a_block", "in_all", "expected"),
    [(2048, 48, 228, 32), (1536, 48, 100, 32), (1024, 48, 64, 32), (2048, 48, 64, 16)],
)
def test_shared_memory_is_sized_from_the_devices_properties(threads, for_a_block, in_all, expected):
    properties = {
        "maxThreadsPerMultiProcessor": threads,
        "sharedMemPerBlock": for_a_block << 10,
        "sharedMemPerMultiprocessor": in_all << 10,
    }
    assert cuda_module.shared_bytes_for(properties) == expected << 10


def test_the_gpu_benchmark_can_time_each_kernel(cuda, cupy, monkeypatch):
    monkeypatch.setattr(cupy.cuda, "get_elapsed_time", lambda start, end: 1.0)
    times = kernel_times(cuda, lambda: hag.generate(SMALL, 1, method="direct", backend="cuda"))
    assert times["draw_rows"] == 1.0
