"""Other libraries' arrays come in by DLPack, on the caller's stream."""

import numpy as np
import pyarrow as pa
import pytest

import hag_gpu as hag
from hag_gpu.backends import get_backend
from tests.helpers import host
from tests.standins.device import LEGACY_STREAM
from tests.tensors import TINY, VARIED, Tensor, assert_tensors_are_taken


def test_a_tensor_on_the_host_goes_wherever_an_array_does(backend):
    assert_tensors_are_taken(Tensor, backend)


@pytest.mark.parametrize("name", ["numpy", "cuda"])
def test_a_tensor_on_a_device_goes_wherever_an_array_does(cuda, name):
    assert_tensors_are_taken(lambda x: Tensor(cuda.asarray(x)), name)


def test_a_tensor_is_handed_the_callers_stream_and_is_not_copied(cuda, device):
    source, target, labels = (Tensor(cuda.asarray([x, 1 - x], np.int32)) for x in (0, 1, 0))
    device.clear_counts()
    with cuda.xp.cuda.Stream(non_blocking=True) as stream:
        graph = hag.Graph(source, target, labels)
    assert source.streams == target.streams == labels.streams == [stream.ptr]
    assert not device.count["uploads"]
    source.array[0] = 7
    assert host(graph.source).tolist() == [7, 1]
    cuda.asarray(source)
    assert source.streams[-1] == LEGACY_STREAM


def test_a_tensor_that_refuses_the_stream_goes_through_the_host(cuda):
    class Refusing(Tensor):
        def __dlpack__(self, **options):
            if options.get("stream"):
                raise BufferError("per-thread default stream is not supported.")
            return super().__dlpack__(**options)

    assert host(cuda.asarray(Refusing(cuda.asarray([1, 2])))).tolist() == [1, 2]


def test_a_gradient_is_dropped_before_anything_else_is_asked(backend):
    class WithGradient(Tensor):
        def refuse(self, **options):
            raise RuntimeError("Use detach() first.")

        __dlpack__, __cuda_array_interface__ = refuse, property(refuse)

        def detach(self):
            return Tensor(self.array)

    labels = WithGradient(get_backend(backend).asarray([4.0, 2.0]))
    assert host(hag.Graph([0], [1], labels).labels).tolist() == [4, 2]


def test_bad_tensors_are_refused_by_name():
    with pytest.raises(hag.InputError, match="ids must all differ"):
        hag.Graph([0], [1], [0, 0], ids=Tensor(np.array([5, 5])))
    with pytest.raises(hag.InputError, match="labels must be an array of numbers"):
        hag.Graph([0], [1], Tensor(np.array(["a", "b"])))
    with pytest.raises(hag.ParameterError, match="flat array of numbers"):
        TINY.vary(phi=Tensor(np.array(["a", "b"])))


def test_arrow_text_is_not_taken_for_a_tensor():
    graph = hag.Graph([0], [1], pa.array([0, 1]), ids=pa.array(["a", "b"]))
    assert graph.to_arrow().to_pydict() == {"source": ["a"], "target": ["b"]}


@pytest.fixture
def torch(request, cuda):
    if not request.config.getoption("--gpu"):
        pytest.skip("torch needs a real device")
    torch = pytest.importorskip("torch")
    if not torch.cuda.is_available():
        pytest.skip("needs a build of torch for CUDA")
    return torch


def test_real_tensors_on_a_gpu_are_taken(torch):
    def as_tensor(x):
        return torch.tensor(x, device="cuda", requires_grad=x.dtype.kind == "f")

    assert_tensors_are_taken(as_tensor, "cuda")


def test_we_wait_for_the_work_that_fills_a_real_tensor(torch, cuda):
    marks = torch.zeros(TINY.n_vertices, dtype=torch.float64, device="cuda")
    hag.generate(TINY, 1, marks=marks + 5, backend="cuda")  # compiling would hide a race
    torch.cuda.synchronize()
    with torch.cuda.stream(torch.cuda.Stream()), cuda.xp.cuda.Stream(non_blocking=True):
        torch.cuda._sleep(10**9)  # in cycles
        marks += 5
        assert (host(hag.generate(TINY, 1, marks=marks, backend="cuda").truth.mark) == 5).all()


def test_a_real_pyg_batch_lies_on_the_gpu(torch, cuda):
    pyg = pytest.importorskip("torch_geometric.data")
    with cuda.xp.cuda.Stream(non_blocking=True):
        [batch] = hag.generate_many(VARIED, seed=1, backend="cuda")
        found, expected = batch.to_pyg(), pyg.Batch.from_data_list([x.to_pyg() for x in batch])
    for name in set(expected.keys()) - {"num_nodes"}:
        assert found[name].is_cuda
        assert torch.equal(found[name].cpu(), expected[name]), name
