import pandas as pd

import hag_gpu as hag
from hag_gpu.backends import reference
from tests.helpers import SMALL

SETS = [
    SMALL.replace(b1=3),
    hag.TreeParams((2, 2, 3, 10), (0.1, 0.2, 0.1, 0.6), 2, phi=1, sigma=1, omega=0.2),
    SMALL.replace(b0=2, b1=3, phi=0.5, root_agreement=0.2, tribe_omega=[0, 1]),
    SMALL.replace(b0=2, b1=3, simple=True),
    SMALL.replace(b0=1, phi=-30),
]


def test_any_row_can_be_regenerated_alone_from_its_seed(backend, method):
    frame = hag.sweep(SETS, 2, seed=1, method=method, backend=backend)
    assert frame.seed.is_unique
    assert set(frame.method) == {method}
    assert frame.set.tolist() == sorted([*range(5)] * 2)
    for row in frame.to_dict("records"):
        sample = hag.generate(SETS[row["set"]], row["seed"], method=row["method"], backend=backend)
        stats = hag.measure(sample.graph).to_dict()
        shared = stats.keys() & row.keys()
        assert len(shared) == 8
        assert {k: row[k] for k in shared} == {k: stats[k] for k in shared}


def test_rows_do_not_depend_on_the_batching(method, monkeypatch):
    together = hag.sweep(SETS, 2, seed=1, method=method)
    monkeypatch.setattr(reference, "HOST_BATCH_BYTES", 1)
    apart = hag.sweep(SETS, 2, seed=1, method=method)
    pd.testing.assert_frame_equal(apart, together, check_exact=True)


def test_small_graphs_share_their_launches(device, method):
    device.clear_counts()
    hag.sweep(SMALL.replace(b1=1), 100, seed=1, method=method)
    assert device.count["launches"] < 50
