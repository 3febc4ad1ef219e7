// Shares work among threads. They live for one call, so a forked child inherits no broken pool.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <new>
#include <system_error>
#include <thread>
#include <vector>

#define EXPORT extern "C" __attribute__((visibility("default")))

// Functions defined between BEGIN_TARGET and END_TARGET may use the named instructions.
#define QUOTED_PRAGMA(text) _Pragma(#text)
#ifdef __clang__
#define BEGIN_TARGET(features) \
  QUOTED_PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#define END_TARGET QUOTED_PRAGMA(clang attribute pop)
#else
#define BEGIN_TARGET(features) QUOTED_PRAGMA(GCC target(features))
#define END_TARGET  // it lasts to the end of the file, where templates are instantiated
#endif

// Returns memory that this thread keeps for the next call, which may overwrite it.
void* thread_scratch(int64_t bytes);

// Calls task(index, thread) for each index below `count`. Threads take the next index as they
// come free. Throws std::bad_alloc if any task did.
template <class Task> void parallel_for(int64_t count, int threads, Task task) {
  std::atomic<int64_t> next{0};
  std::atomic<bool> out_of_memory{false};
  const auto work = [&](int thread) {
    try {
      for (int64_t index; (index = next.fetch_add(1)) < count;) task(index, thread);
    } catch (const std::bad_alloc&) {
      out_of_memory = true;
    }
  };
  std::vector<std::thread> helpers;
  helpers.reserve(threads);
  try {
    for (int thread = 1; thread < std::min<int64_t>(threads, count); ++thread)
      helpers.emplace_back(work, thread);
  } catch (const std::system_error&) {
    // The process may not start more threads; those that it has will do the work.
  }
  work(0);
  for (auto& helper : helpers) helper.join();
  if (out_of_memory) throw std::bad_alloc();
}

// Runs a routine, and returns -1 if memory ran out: exceptions must not cross into Python.
template <class Routine> int64_t guarded(Routine routine) {
  try {
    return routine();
  } catch (const std::bad_alloc&) {
    return -1;
  }
}

// Holds the bounds of slice number `index`, when [0, total) is cut into `count` near-equal slices.
struct Slice {
  int64_t begin, end;
  Slice(int64_t total, int64_t count, int64_t index)
      : begin(total * index / count), end(total * (index + 1) / count) {}
};
