"""What the tests of other libraries' tensors share, whether those are real or pretend."""

import numpy as np

import hag_gpu as hag
from tests.helpers import SMALL, host, rows

TINY = SMALL.replace(b0=3, b1=2, b2=8, omega=0.25)
# The third set's graphs have no edge, and the fourth's no multiple ones.
VARIED = TINY.vary(b0=[2, 5, 3, 1, 4], phi=[1, 0, -20, 2, 1], simple=[0, 0, 0, 1, 0])


class Tensor:
    """Offers a NumPy or CuPy array by DLPack alone, and records the streams that it is handed."""

    def __init__(self, array):
        self.array, self.streams = array, []

    def __len__(self):
        return len(self.array)

    def __iter__(self):
        return iter(host(self.array))

    def __dlpack_device__(self):
        return self.array.__dlpack_device__()

    def __dlpack__(self, **options):
        self.streams.append(options.get("stream"))
        return self.array.__dlpack__(**options)


def assert_tensors_are_taken(as_tensor, backend):
    """Wherever an array goes in, its tensor gives the same. All the floats are exact in 32 bits."""
    sample = hag.generate(TINY, 1, backend="numpy")
    ends, labels, wild = rows(sample.graph), sample.graph.labels, sample.truth.wild
    number = np.arange(len(labels))

    def results(given):
        source, target = (given(end.copy()) for end in ends.T)
        names = {"ids": given(3 * number), "label_names": given(np.array([7, 8, 9]))}
        graph = hag.Graph(source, target, given(labels), given(np.full(len(ends), 2.0)), **names)
        yield graph.to_arrow()
        yield hag.measure(graph, backend=backend).to_arrow()
        yield hag.read_graph((source, target), given(labels), backend=backend).to_arrow()
        own = hag.generate(TINY, 1, marks=given(number / 4), wild=given(wild), backend=backend)
        yield own.to_arrow(), host(own.truth.wild).tolist()
        yield TINY.replace(tribe_omega=given(np.array([0, 0.5, 1])))
        sets = TINY.vary(phi=given(np.array([0.5, 1.5])), b0=given(np.array([2, 3])))
        options = {"seeds": given(np.array([4, 5])), "backend": "numpy"}
        yield hag.sweep(sets, statistics=lambda x: {"k": given(x.sets / 2)}, **options).to_dict()
        yield hag.detag(sample.graph, backend="numpy").score({"wild": given(wild)})

    for found, expected in zip(results(as_tensor), results(np.asarray), strict=True):
        assert found == expected
