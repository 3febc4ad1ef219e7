// Defines the kernels that work in blocks. A block is a set of a GPU's teams that share memory and
// barriers. On the host it is a single run. Sums by key are gathered in that memory, so that a
// hub's many atomic additions become one.

#pragma once

#include "prelude.cuh"

// Runs are cut as for a TEAM_KERNEL. Every thread must reach each barrier, even with an empty run.
#define BLOCK_KERNEL KERNEL

// Each work item of a SCRATCH_KERNEL, THIS_ITEM, has a whole block. THIS_SCRATCH points to its
// `scratch_bytes` of memory, which are shared memory on a GPU, and one thread's own on the host.
#define SCRATCH_PARAMETERS i64 scratch_bytes
#define SCRATCH_KERNEL(name, ...) KERNEL(name, SCRATCH_PARAMETERS, __VA_ARGS__)

// A cell of shared memory holds the key that has claimed it, and the sum so far for that key.
struct SharedCell {
  u32 key, sum;
};

#ifdef __CUDACC__

extern __shared__ SharedCell shared_cells[];
#define SHARED_CELLS(name) SharedCell* name = shared_cells
#define THIS_ITEM i64(blockIdx.x)
#define THIS_SCRATCH shared_cells
#define THREAD_IN_BLOCK threadIdx.x
#define BLOCK_SIZE blockDim.x
INLINE void wait_for_block() { __syncthreads(); }
// Returns how many cells the launch gave this block: a power of two that suits the device.
INLINE u32 count_shared_cells() {
  u32 bytes;
  asm("mov.u32 %0, %%dynamic_smem_size;" : "=r"(bytes));
  return bytes / sizeof(SharedCell);
}

#else

#define SHARED_CELLS(name) SharedCell name[count_shared_cells()]
#define THIS_ITEM run_index
#define THIS_SCRATCH thread_scratch(scratch_bytes)
#define THREAD_IN_BLOCK 0
#define BLOCK_SIZE 1
INLINE void wait_for_block() {}
constexpr u32 count_shared_cells() { return 256; }

#endif

// Adds up amounts by key. The first key to hash to a cell keeps it, and any other goes straight to
// add_globally(key, amount). A block's sum for one key must fit 32 bits. Call flush() at the end.
template <class Add> struct SharedSums {
  static constexpr u32 FREE = ~0u;
  SharedCell* cells;
  Add add_globally;

  INLINE SharedSums(SharedCell* shared, Add add) : cells(shared), add_globally(add) {
    ROLLED
    for (u32 i = THREAD_IN_BLOCK; i < count_shared_cells(); i += BLOCK_SIZE) cells[i] = {FREE, 0};
    wait_for_block();
  }

  INLINE void add(u32 key, u32 amount) const {
    SharedCell* cell = cells + (key & (count_shared_cells() - 1));
    const u32 holder = replace_if(&cell->key, FREE, key);
    if (holder == FREE || holder == key) fetch_add(&cell->sum, amount);
    else add_globally(key, amount);
  }

  INLINE void flush() const {
    wait_for_block();
    ROLLED
    for (u32 i = THREAD_IN_BLOCK; i < count_shared_cells(); i += BLOCK_SIZE)
      if (cells[i].sum) add_globally(cells[i].key, cells[i].sum);
  }
};

// Adds 1 to count[v] for each v in `value`.
ACCUMULATES
BLOCK_KERNEL(count_values, const i32* value, i64* count) {
  SHARED_CELLS(cells);
  const SharedSums counts(cells, [&](u32 key, u32 sum) { accumulate(count + key, i64(sum)); });
  const Span run = THIS_LANES_RUN;
  for (i64 item = run.begin; item < run.end; item += TEAM) counts.add(value[item], 1);
  counts.flush();
}
