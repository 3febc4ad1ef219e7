// The types, macros and intrinsics that let one kernel source serve NVRTC and the host compiler.
//
// A launch covers `items` work items, cut into ranges called runs, which never wait for each other.
// A host thread takes long runs, in batches that its compiler vectorises. On a GPU a KERNEL's run
// is one item and one thread. A TEAM_KERNEL's run, whose items share work or must be counted, goes
// to a team: a warp, whose threads (lanes) take every TEAM-th item. Either way neighbouring threads
// touch neighbouring memory. On the host a team is one thread.

#pragma once

using u8 = unsigned char;
using u16 = unsigned short;
using u32 = unsigned int;
using u64 = unsigned long long;
using i8 = signed char;
using i32 = int;
using i64 = long long;
using Flag = u8;  // 0 or 1; Python passes an array of bool

constexpr int WARP_SIZE = 32;
constexpr int WARP_RUN = 1024;  // the items that one warp usually takes

// Put this before a kernel whose runs add to the same addresses. A GPU adds atomically, and the
// host runs such a kernel on one thread.
#define ACCUMULATES

#ifdef __CUDACC__

#define INLINE __device__ __forceinline__
// The loader defines LINKAGE, so that only the kernels that it wants are compiled.
#define KERNEL(name, ...) LINKAGE void name(i64 items, __VA_ARGS__)
#define RUN_INDEX (i64(blockIdx.x) * blockDim.x + threadIdx.x)
#define LANE int(threadIdx.x % TEAM)
#define UNROLL(times) _Pragma("unroll")
#define ROLLED _Pragma("unroll 1")  // for loops whose unrolling would only slow NVRTC down
constexpr bool ON_DEVICE = true;
constexpr int RUN = 1;           // items in a run
constexpr int TEAM = WARP_SIZE;  // threads in a team
constexpr int BATCH = 1;         // items in flight at once
constexpr int VECTOR = 1;        // a batch is padded to a multiple of this, to fill vectors

INLINE double double_from_bits(u64 bits) { return __longlong_as_double(i64(bits)); }
INLINE u64 bits_of_double(double x) { return u64(__double_as_longlong(x)); }
INLINE int bit_length(u64 x) { return 64 - __clzll(i64(x)); }
INLINE u32 count_bits(u32 x) { return __popc(x); }
INLINE u32 lowest_bit(u32 x) { return 31 - __clz(x & -x); }
INLINE double square_root(double x) { return sqrt(x); }
INLINE double round_down(double x) { return floor(x); }
INLINE double round_up(double x) { return ceil(x); }
INLINE u64 high_product(u64 a, u64 b) { return __umul64hi(a, b); }
// add_atomically is atomic on the host too, whereas accumulate is so only on a GPU.
INLINE void add_atomically(u64* total, u64 x) { atomicAdd(total, x); }
INLINE void accumulate(i64* total, i64 x) { atomicAdd(reinterpret_cast<u64*>(total), u64(x)); }
INLINE void accumulate(i32* total, i32 x) { atomicAdd(total, x); }
INLINE void raise_to(i64* largest, i64 x) { atomicMax(largest, x); }
INLINE void prefetch(const void*) {}
INLINE u32 high_product(u32 a, u32 b) { return __umulhi(a, b); }

// These change a value that other threads may be changing too, and return what it was before.
INLINE i32 fetch_add(i32* cell, i32 x) { return atomicAdd(cell, x); }
INLINE u32 fetch_add(u32* cell, u32 x) { return atomicAdd(cell, x); }
INLINE i64 fetch_add(i64* cell, i64 x) { return atomicAdd(reinterpret_cast<u64*>(cell), u64(x)); }
INLINE u32 fetch_or(u32* cell, u32 x) { return atomicOr(cell, x); }
INLINE u32 replace_if(u32* cell, u32 old, u32 x) { return atomicCAS(cell, old, x); }
// Reads past the multiprocessor's own cache, which does not see what the others write.
INLINE u32 read_latest(const u32* cell) { return *static_cast<const volatile u32*>(cell); }

// Every lane of a team must make these calls together.
constexpr u32 ALL_LANES = ~0u;
INLINE i32 from_lane(i32 x, int lane) { return __shfl_sync(ALL_LANES, x, lane); }  // modulo TEAM
INLINE u32 lanes_where(bool condition) { return __ballot_sync(ALL_LANES, condition); }
INLINE u64 from_last_lane(u64 x) { return __shfl_sync(ALL_LANES, x, TEAM - 1); }
INLINE u64 sum_up_to_lane(u64 x) {
  for (int step = 1; step < TEAM; step *= 2) {
    const u64 earlier = __shfl_up_sync(ALL_LANES, x, step);
    if (LANE >= step) x += earlier;
  }
  return x;
}
// Gives each lane that wants one the next free place after `count`, and advances `count`.
INLINE int take_place(bool wanted, int& count) {
  const u32 wanting = lanes_where(wanted);
  const int place = count + __popc(wanting & ((1u << LANE) - 1));
  count += __popc(wanting);
  return place;
}

// Calls visit(j) for each j < count that passes test(j).
template <class Test, class Visit> INLINE void for_each_where(int count, Test test, Visit visit) {
  for (int j = 0; j < count; ++j)
    if (test(j)) visit(j);
}

#else

#define INLINE inline __attribute__((always_inline))
// runners.hpp defines RUNNER, which exports the kernel.
#define KERNEL(name, ...)                  \
  INLINE void name(i64, i64, __VA_ARGS__); \
  RUNNER(name)                             \
  INLINE void name(i64 run_index, i64 items, __VA_ARGS__)
#define RUN_INDEX run_index
#define PRAGMA(text) _Pragma(#text)
#define UNROLL(times) PRAGMA(GCC unroll times)
#define ROLLED
#define LANE 0
constexpr bool ON_DEVICE = false;
constexpr int RUN = 8192;
constexpr int TEAM = 1;
constexpr int BATCH = 512;
constexpr int VECTOR = 32;

INLINE double double_from_bits(u64 bits) { return __builtin_bit_cast(double, bits); }
INLINE u64 bits_of_double(double x) { return __builtin_bit_cast(u64, x); }
INLINE int bit_length(u64 x) { return x ? 64 - __builtin_clzll(x) : 0; }
INLINE u32 count_bits(u64 x) { return __builtin_popcountll(x); }
INLINE u32 lowest_bit(u64 x) { return __builtin_ctzll(x); }
INLINE double square_root(double x) { return __builtin_sqrt(x); }
INLINE double round_down(double x) { return __builtin_floor(x); }
INLINE double round_up(double x) { return __builtin_ceil(x); }
INLINE u64 high_product(u64 a, u64 b) { return u64((unsigned __int128)a * b >> 64); }
INLINE void add_atomically(u64* total, u64 x) { __atomic_fetch_add(total, x, __ATOMIC_RELAXED); }
INLINE void prefetch(const void* address) { __builtin_prefetch(address); }
// These are not atomic, so a kernel that calls them is marked ACCUMULATES.
template <class T> INLINE void accumulate(T* total, T x) { *total += x; }
template <class T> INLINE T fetch_add(T* cell, T x) { return (*cell += x) - x; }
INLINE void raise_to(i64* largest, i64 x) { *largest = x < *largest ? *largest : x; }
template <class T> INLINE T fetch_or(T* cell, T x) {
  const T held = *cell;
  *cell |= x;
  return held;
}
INLINE u32 replace_if(u32* cell, u32 old, u32 x) {
  const u32 held = *cell;
  if (held == old) *cell = x;
  return held;
}
INLINE u32 read_latest(const u32* cell) { return *cell; }
INLINE u32 high_product(u32 a, u32 b) { return u32(u64(a) * b >> 32); }

INLINE i32 from_lane(i32 x, int) { return x; }
INLINE u32 lanes_where(bool condition) { return condition; }
INLINE u64 from_last_lane(u64 x) { return x; }
INLINE u64 sum_up_to_lane(u64 x) { return x; }
INLINE int take_place(bool wanted, int& count) { return (count += wanted) - wanted; }

// Packs eight bytes, each 0 or 1, into eight bits. The product gathers them all in its top byte.
INLINE u64 bits_of_bytes(const u8* bytes) {
  u64 word;
  __builtin_memcpy(&word, bytes, 8);
  return word * 0x0102040810204080ull >> 56;
}

// Calls visit(j) for each j < count (at most 2 * BATCH) that passes. The tests are made first, as
// vectors, and walked as 64-bit masks: a branch on each would be mispredicted half the time.
template <class Test, class Visit> INLINE void for_each_where(int count, Test test, Visit visit) {
  u8 passes[2 * BATCH + 64];
  for (int j = 0; j < count; ++j) passes[j] = test(j);
  __builtin_memset(passes + count, 0, 64);
  for (int first = 0; first < count; first += 64) {
    u64 mask = 0;
    for (int byte = 0; byte < 64; byte += 8) mask |= bits_of_bytes(passes + first + byte) << byte;
    for (; mask; mask &= mask - 1) visit(first + __builtin_ctzll(mask));
  }
}

#endif

template <class T> INLINE T smaller(T a, T b) { return b < a ? b : a; }
template <class T> INLINE T larger(T a, T b) { return a < b ? b : a; }

// Adds all the lanes' amounts to a total, in one atomic addition. Every lane must call it.
INLINE void add_for_team(u64* total, u64 amount) {
  amount = sum_up_to_lane(amount);
  if (LANE == TEAM - 1 && amount) add_atomically(total, amount);
}

struct Span {
  i64 begin, end;
};

INLINE Span nth_run(i64 index, int length, i64 items) {
  return {index * length, smaller(items, (index + 1) * length)};
}

// These are the calling thread's items. A spare thread in a GPU's last block has none.
#define THIS_RUN nth_run(RUN_INDEX, RUN, items)

// In a TEAM_KERNEL, THIS_TEAMS_RUN is the team's items, and THIS_LANES_RUN starts at this lane's.
// A kernel that wants shorter runs on a GPU takes TEAMS_RUN_OF(a constant), which Python reads too.
#define TEAM_KERNEL KERNEL
#define TEAM_INDEX i64(u64(RUN_INDEX) / TEAM)
#define TEAMS_RUN_OF(length) nth_run(TEAM_INDEX, ON_DEVICE ? length : RUN, items)
#define THIS_TEAMS_RUN TEAMS_RUN_OF(WARP_RUN)
#define THIS_LANES_RUN (Span{THIS_TEAMS_RUN.begin + LANE, THIS_TEAMS_RUN.end})

// Returns how many items to take next, when the batch must stop at `end`.
INLINE int batch_size(i64 begin, i64 end) { return int(smaller(i64(BATCH), end - begin)); }
