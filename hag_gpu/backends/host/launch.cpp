// Runs the kernels on the host. Each is built once for each instruction set, chosen at run time.

#include <numeric>

#include "../../kernels/prelude.cuh"
#include "threads.hpp"

enum InstructionSet { BASELINE, AVX2, AVX512 };

using Runner = void (*)(int64_t run, int64_t items, void** arguments);

// Threads work far apart: two that first touch the same huge page would both stop to clear it.
EXPORT int64_t hag_launch(Runner runner, i64 items, void** arguments, i64 threads) {
  const i64 runs = (items + RUN - 1) / RUN, lanes = smaller(runs, threads);
  const i64 stride = (runs + lanes - 1) / lanes;
  return guarded([&] {
    parallel_for(lanes * stride, int(threads), [&](i64 task, int) {
      const i64 run = task % lanes * stride + task / lanes;
      if (run < runs) runner(run, items, arguments);
    });
    return 0;
  });
}

EXPORT int64_t hag_run_length() { return RUN; }

// Each row's running total in place, which NumPy would make through a copy.
EXPORT int64_t hag_accumulate(i64 rows, i64 length, u64* counts, i64 threads) {
  return guarded([&] {
    parallel_for(rows, int(threads), [&](i64 row, int) {
      u64* first = counts + row * length;
      std::partial_sum(first, first + length, first);
    });
    return 0;
  });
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
