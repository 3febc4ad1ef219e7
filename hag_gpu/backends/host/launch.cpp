// Runs the kernels on the host. Each is built once for each instruction set, chosen at run time.

#include <numeric>
#include <utility>

#include "../../kernels/all.cuh"
#include "threads.hpp"

namespace {

// Arguments arrive as CUDA passes them: an array of pointers to their values.
template <auto Kernel, class Signature = decltype(Kernel)> struct Unpacked;

template <auto Kernel, class... Parameters>
struct Unpacked<Kernel, void (*)(i64, i64, Parameters...)> {
  template <std::size_t... Index>
  static INLINE void call(i64 run, i64 items, void** arguments, std::index_sequence<Index...>) {
    Kernel(run, items, *static_cast<Parameters*>(arguments[Index])...);
  }
  static INLINE void call(i64 run, i64 items, void** arguments) {
    call(run, items, arguments, std::index_sequence_for<Parameters...>());
  }
};

enum InstructionSet { BASELINE, AVX2, AVX512 };

#ifdef __x86_64__
#define FOR_AVX2 __attribute__((flatten, target("avx2,bmi2")))
#define FOR_AVX512 __attribute__((flatten, target("avx512f,avx512bw,avx512dq,avx512vl,bmi2")))
#else
#define FOR_AVX2
#define FOR_AVX512
#endif

template <auto Kernel>
__attribute__((flatten)) void on_baseline(i64 run, i64 items, void** arguments) {
  Unpacked<Kernel>::call(run, items, arguments);
}
template <auto Kernel> FOR_AVX2 void on_avx2(i64 run, i64 items, void** arguments) {
  Unpacked<Kernel>::call(run, items, arguments);
}
template <auto Kernel> FOR_AVX512 void on_avx512(i64 run, i64 items, void** arguments) {
  Unpacked<Kernel>::call(run, items, arguments);
}

using Runner = void (*)(i64, i64, void**);

// Threads work far apart: two that first touch the same huge page would both stop to clear it.
int64_t launch(Runner runner, i64 items, void** arguments, int threads) {
  const i64 runs = (items + RUN - 1) / RUN, lanes = smaller(runs, i64(threads));
  const i64 stride = (runs + lanes - 1) / lanes;
  return guarded([&] {
    parallel_for(lanes * stride, threads, [&](i64 task, int) {
      const i64 run = task % lanes * stride + task / lanes;
      if (run < runs) runner(run, items, arguments);
    });
    return 0;
  });
}

}  // namespace

EXPORT int64_t hag_run_length() { return RUN; }

// A running total in place, which NumPy would make through a copy.
EXPORT int64_t hag_accumulate(i64 items, i64* counts) {
  std::partial_sum(counts, counts + items, counts);
  return 0;
}

EXPORT int64_t hag_best_instruction_set() {
#ifdef __x86_64__
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2")) return BASELINE;
  const bool wide = __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") &&
                    __builtin_cpu_supports("avx512vl");
  return wide ? AVX512 : AVX2;
#else
  return BASELINE;
#endif
}

#define LAUNCHER(kernel)                                                                 \
  EXPORT int64_t hag_##kernel(i64 items, void** arguments, i64 threads, i64 set) {       \
    const Runner runners[] = {on_baseline<kernel>, on_avx2<kernel>, on_avx512<kernel>};  \
    return launch(runners[set], items, arguments, int(threads));                         \
  }

LAUNCHER(draw_marks)
LAUNCHER(draw_uniforms)
LAUNCHER(draw_arrivals)
LAUNCHER(shuffle_positions)
LAUNCHER(build_guide)
LAUNCHER(build_hints)
LAUNCHER(pair_half_edges)
LAUNCHER(gather_edges)
LAUNCHER(tally_edges)
