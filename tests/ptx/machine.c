// Runs a kernel over its grid, one block at a time, and in a block one thread at a time.
//
// Blocks and threads take their turns in a scrambled order, and fresh memory holds rubbish, so a
// kernel that relies on either goes wrong.

#include "machine.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_THREADS = 1024, MAX_SHARED_BYTES = 227 * 1024, RUBBISH = 0xA5 };

static u64 common_divisor(u64 a, u64 b) { return b ? common_divisor(b, a % b) : a; }

// A step that visits each of `count` places once.
static u64 scrambling_step(u64 count, u64 order) {
  u64 step = count * 0.618 + 1 + 2 * order;
  while (common_divisor(step, count) != 1) ++step;
  return step % count;
}

static void set_index(u32 index[3], const u32 size[3], u64 number) {
  for (int axis = 0; axis < 3; number /= size[axis++]) index[axis] = number % size[axis];
}

// Lets go the lanes whose partners have all arrived or ended. Says whether there were any.
static bool release_warp(Thread *lanes, u32 count) {
  u32 waiting = 0, elsewhere = 0;
  for (u32 lane = 0; lane < count; ++lane) {
    waiting |= (u32)(lanes[lane].state == AT_WARP) << lane;
    elsewhere |= (u32)(lanes[lane].state == AT_BARRIER) << lane;
  }
  bool released = false;
  for (u32 rest = lanes->warp->present = waiting; rest; rest &= rest - 1) {
    Thread *thread = lanes + __builtin_ctz(rest);
    if (!(thread->mask >> thread->lane & 1)) thread->block->fault = ABSENT_LANE;
    thread->warp->offered[thread->lane] = thread->offer;
    bool is_met = !(thread->mask & elsewhere);
    if (thread->mask != lanes[__builtin_ctz(waiting)].mask || ~thread->mask & waiting)
      for (u32 others = thread->mask & waiting; others; others &= others - 1)
        is_met &= lanes[__builtin_ctz(others)].mask == thread->mask;
    if (is_met) thread->state = READY, released = true;
  }
  return released;
}

static void run_block(const Kernel *kernel, Block *block, Thread *threads, u32 count, u32 step) {
  for (u32 i = 0; i < count; ++i) threads[i].state = READY, threads[i].resume_at = 0;
  while (!block->fault) {
    u32 in_state[ENDED + 1] = {0};
    for (u32 turn = 0, i = step; turn < count; ++turn, i += step, i -= i >= count ? count : 0) {
      if (threads[i].state == READY) threads[i].state = ENDED, kernel->run(threads + i);
      ++in_state[threads[i].state];
    }
    if (in_state[AT_WARP]) {
      bool released = false;
      for (u32 first = 0; first < count; first += 32)
        released |= release_warp(threads + first, MIN(32, count - first));
      if (!released && !block->fault) block->fault = DEADLOCK;
    } else if (in_state[AT_BARRIER]) {
      for (u32 i = 0; i < count; ++i)
        if (threads[i].state == AT_BARRIER) threads[i].state = READY;
    } else {
      return;
    }
  }
}

// `shape` is the grid's three sizes and then a block's. Each `order` scrambles in its own way.
enum Fault launch(const Kernel *kernel, const u32 shape[6], u64 dynamic_shared_bytes,
                  void **arguments, u64 order, Counts *counts) {
  const u64 blocks = (u64)shape[0] * shape[1] * shape[2];
  const u64 count = (u64)shape[3] * shape[4] * shape[5];
  const u64 shared_bytes = kernel->shared_bytes + dynamic_shared_bytes;
  if (!blocks || !count || count > MAX_THREADS || shared_bytes > MAX_SHARED_BYTES)
    return BAD_SHAPE;
  if (shape[0] >> 31 || shape[1] >> 16 || shape[2] >> 16) return BAD_SHAPE;

  _Alignas(64) char shared[MAX_SHARED_BYTES];
  Block block = {.arguments = arguments, .shared = shared};
  block.dynamic_shared_bytes = dynamic_shared_bytes;
  memcpy(block.grid_size, shape, sizeof block.grid_size);
  memcpy(block.size, shape + 3, sizeof block.size);

  const u64 own_bytes = kernel->local_bytes + (kernel->saved_registers + 2) / 2 * 16;
  char *own_memory = memset(malloc(count * own_bytes), RUBBISH, count * own_bytes);
  Thread *threads = calloc(count, sizeof(Thread));
  Warp warps[MAX_THREADS / 32];
  for (u32 i = 0; i < count; ++i) {
    char *local = own_memory + i * own_bytes;
    threads[i] = (Thread){&block, warps + i / 32, .lane = i % 32, .local = local,
                          .saved = (u64 *)(local + kernel->local_bytes)};
    set_index(threads[i].index, block.size, i);
  }

  const u64 block_step = scrambling_step(blocks, order), step = scrambling_step(count, order);
  for (u64 turn = 1; turn <= blocks && !block.fault; ++turn) {
    set_index(block.index, block.grid_size, (u128)turn * block_step % blocks);
    memset(shared, RUBBISH, shared_bytes);
    run_block(kernel, &block, threads, count, step);
  }
  free(threads), free(own_memory);
  *counts = block.counts;
  return block.fault;
}
