// Runs the kernels on the host. Each is built once for each instruction set, chosen at run time.

#include <memory>

#include "../../kernels/common/prelude.cuh"
#include "threads.hpp"

enum InstructionSet { BASELINE, AVX2, AVX512 };

using Runner = void (*)(int64_t run, int64_t items, void** arguments);

void* thread_scratch(int64_t bytes) {
  thread_local std::unique_ptr<u64[]> words;  // a vector would touch every page
  thread_local int64_t held = 0;
  if (held < bytes) words.reset(new u64[(bytes + 7) / 8]), held = bytes;
  return words.get();
}

// Runs a kernel on several threads. Consecutive tasks take runs that lie far apart, because two
// threads that first touch the same huge page would both wait for the system to clear it.
EXPORT int64_t hag_launch(Runner runner, i64 items, i64 runs, void** arguments, i64 threads) {
  const i64 workers = smaller(runs, threads);
  const i64 stride = (runs + workers - 1) / workers;
  return guarded([&] {
    parallel_for(workers * stride, int(threads), [&](i64 task, int) {
      const i64 run = task % workers * stride + task / workers;
      if (run < runs) runner(run, items, arguments);
    });
    return 0;
  });
}

EXPORT int64_t hag_run_length() { return RUN; }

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
