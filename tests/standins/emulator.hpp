// Enough of CUDA for the kernels' device branch to build on the host, and a launcher that visits
// the blocks, and the threads of each block, in scrambled order.

#include <cmath>
#include <cstring>
#include <numeric>
#include <string>
#include <type_traits>
#include <utility>

#define __CUDACC__
#define __device__
#define __global__ __attribute__((visibility("hidden")))
#define __forceinline__ inline __attribute__((always_inline))

struct Coordinates { unsigned x; };
static thread_local Coordinates blockIdx, blockDim, threadIdx;

inline double __longlong_as_double(long long x) { return __builtin_bit_cast(double, x); }
inline long long __double_as_longlong(double x) { return __builtin_bit_cast(long long, x); }
inline int __clzll(long long x) { return x ? __builtin_clzll(x) : 64; }
inline unsigned long long __umul64hi(unsigned long long a, unsigned long long b) {
  return (unsigned __int128)a * b >> 64;
}
inline void atomicAdd(unsigned long long* total, unsigned long long x) { *total += x; }
inline void atomicAdd(int* total, int x) { *total += x; }

namespace emulator {

template <class T> std::string code() {
  using Value = std::remove_pointer_t<T>;
  const char* kind = std::is_floating_point_v<Value> ? "f" : std::is_signed_v<Value> ? "i" : "u";
  return std::string(std::is_pointer_v<T> ? " *" : " ") + kind + std::to_string(sizeof(Value));
}

template <class... T> std::string signature(void (*)(T...)) { return (code<T>() + ...); }

template <class T> T read(const unsigned long long* cell) {
  T value;
  std::memcpy(&value, cell, sizeof value);
  return value;
}

inline unsigned long long stride(unsigned count) {
  unsigned step = count * 0.618 + 1;
  while (std::gcd(step, count) != 1) ++step;
  return step;
}

template <class... T, std::size_t... I>
void run(void (*kernel)(T...), unsigned grid, unsigned block, const unsigned long long* cells,
         std::index_sequence<I...>) {
  const auto block_stride = stride(grid), thread_stride = stride(block);
  blockDim.x = block;
  for (unsigned b = 1; b <= grid; ++b) {
    blockIdx.x = b * block_stride % grid;
    for (unsigned t = 1; t <= block; ++t) {
      threadIdx.x = unsigned(t * thread_stride) % block;
      kernel(read<T>(cells + I)...);
    }
  }
}

template <class... T>
void launch(void (*kernel)(T...), unsigned grid, unsigned block, const unsigned long long* cells) {
  run(kernel, grid, block, cells, std::index_sequence_for<T...>());
}

}  // namespace emulator

#define EMULATE(name)                                                                          \
  extern "C" const char* signature_##name() {                                                  \
    static const std::string text = emulator::signature(name);                                 \
    return text.c_str();                                                                       \
  }                                                                                            \
  extern "C" void launch_##name(unsigned grid, unsigned block, const unsigned long long* cells) { \
    emulator::launch(name, grid, block, cells);                                                \
  }
