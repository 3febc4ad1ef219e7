"""Threads together, the counters, and the faults that a GPU would raise."""

import sys
from functools import cache

import numpy as np
import pytest

from tests.ptx.programs import KernelFault, Program

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="NVRTC is installed only on Linux")

SOURCE = """
#define KERNEL extern "C" __global__ void
#define ITEM (blockIdx.x * blockDim.x + threadIdx.x)

KERNEL sum_blocks(const int* in, int* out, int waits) {
  extern __shared__ int part[];
  part[threadIdx.x] = in[ITEM];
  for (int half = blockDim.x / 2; half; half /= 2) {
    if (waits) __syncthreads();
    if (threadIdx.x < half) part[threadIdx.x] += part[threadIdx.x + half];
  }
  if (threadIdx.x == 0) out[blockIdx.x] = part[0];
}

KERNEL exchange(const int* in, int* out) {
  const int own = in[ITEM];
  out += 6 * ITEM;
  out[0] = __shfl_up_sync(~0u, own, 3);
  out[1] = __shfl_down_sync(~0u, own, 5, 16);
  out[2] = __shfl_xor_sync(~0u, own, 9);
  out[3] = __shfl_sync(~0u, own, 7);
  out[4] = __ballot_sync(~0u, own & 1);
  out[5] = __all_sync(~0u, ITEM < 40) + 2 * __any_sync(~0u, ITEM == 70);
}

__device__ __noinline__ double doubled(double x) { return 2 * x; }
__device__ const int SQUARES[5] = {0, 1, 4, 9, 16};

KERNEL keep_across_a_barrier(const int* in, double* out) {
  int own[50];
  for (int i = 0; i < 50; ++i) own[i] = in[ITEM] * i;
  __syncthreads();
  out[ITEM] = doubled(own[in[ITEM] % 50]) + SQUARES[in[ITEM] % 5];
}

KERNEL mathematics(const double* x, double* out) {
  out += 4 * ITEM;
  out[0] = exp(x[ITEM]), out[1] = log(x[ITEM]);
  out[2] = lgamma(x[ITEM]), out[3] = pow(x[ITEM], 2.5);
}

KERNEL number_the_grid(int* out, int* turns) {
  const int block = (blockIdx.z * gridDim.y + blockIdx.y) * gridDim.x + blockIdx.x;
  out[(block * blockDim.y + threadIdx.y) * blockDim.x + threadIdx.x] = atomicAdd(turns, 1);
}

KERNEL add_up(const double* in, double* out, int rounds) {
  double total = 0;
  #pragma unroll 1
  for (int i = 0; i < rounds; ++i) total += in[i];
  out[ITEM] = total;
}

KERNEL misbehave(char* memory, int how) {
  if (how == 0) __trap();
  if (how == 1) *(int*)(memory + 1) = 1;
  if (how == 2) { if (threadIdx.x) __syncthreads(); else __syncwarp(); }
  if (how == 3) *memory = __shfl_sync(1, how, 0);
}

KERNEL unheard_of(unsigned* out) { asm("brev.b32 %0, %1;" : "=r"(out[0]) : "r"(out[1])); }
"""
NUMBERS = np.random.default_rng(0).integers(0, 1000, 512, np.int32)


@cache
def kernel(name):
    return Program(SOURCE).kernel(name)


@pytest.mark.parametrize("waits", [True, False])
def test_a_barrier_orders_shared_memory_and_a_missing_one_shows(waits):
    out = np.zeros(4, np.int32)
    kernel("sum_blocks")((4,), (128,), [NUMBERS, out, np.int32(waits)], shared_bytes=512)
    assert np.array_equal(out, NUMBERS.reshape(4, -1).sum(axis=1)) == waits


def test_shuffles_and_votes():
    out, warps, lane = np.zeros((16, 32, 6), np.int32), NUMBERS.reshape(16, 32), np.arange(32)
    kernel("exchange")((4,), (128,), [NUMBERS, out])
    sources = lane - 3 * (lane >= 3), lane + 5 * (lane % 16 < 11), lane ^ 9, lane * 0 + 7
    for column, source in enumerate(sources):
        assert np.array_equal(out[..., column], warps[:, source])
    assert (out[..., 4].T.astype(np.uint32) == (warps & 1) @ (1 << lane)).all()
    assert (out[..., 5].T == [1, 0, 2] + [0] * 13).all()


def test_local_arrays_constants_and_calls():
    out = np.zeros(512)
    kernel("keep_across_a_barrier")((2,), (256,), [NUMBERS, out])
    assert np.array_equal(out, 2 * NUMBERS * (NUMBERS % 50) + (NUMBERS % 5) ** 2)


def test_cudas_own_mathematics():
    from scipy.special import gammaln

    x, out = np.geomspace(1e-5, 600, 256), np.zeros((256, 4))
    kernel("mathematics")((1,), (256,), [x, out])
    np.testing.assert_allclose(out.T, [np.exp(x), np.log(x), gammaln(x), x**2.5], rtol=1e-13)


def test_every_thread_runs_once_in_an_order_that_can_be_changed():
    turns = np.zeros((2, 2 * 3 * 2 * 5 * 7), np.int32)
    for order, out in enumerate(turns):
        kernel("number_the_grid")((2, 3, 2), (5, 7), [out, np.zeros(1, np.int32)], order=order)
    assert (np.sort(turns) == np.arange(turns.shape[1])).all()
    assert (turns[0] != turns[1]).any()
    assert (turns != np.sort(turns)).any(axis=1).all()


def test_the_counts_follow_the_work():
    few, many = (
        kernel("add_up")((2,), (5,), [np.ones(30), np.zeros(10), np.int32(rounds)])
        for rounds in (10, 30)
    )
    assert (many["bytes loaded"], many["bytes stored"]) == (10 * 30 * 8, 10 * 8)
    assert many["double instructions"] == 10 * 30
    # A load, an addition, two steps, a comparison and a branch.
    assert many["instructions"] - few["instructions"] == 10 * 20 * 6


@pytest.mark.parametrize(
    ("how", "block", "message"),
    [(0, 1, "trapped"), (1, 1, "aligned"), (2, 2, "for ever"), (3, 2, "mask"), (4, 1025, "no GPU")],
)
def test_what_would_stop_a_gpu_is_a_fault(how, block, message):
    with pytest.raises(KernelFault, match=message):
        kernel("misbehave")((1,), (block,), [np.zeros(8, np.int64), np.int32(how)])


def test_an_unknown_instruction_is_not_passed_over():
    with pytest.raises(NotImplementedError, match=r"brev\.b32"):
        kernel("unheard_of")
