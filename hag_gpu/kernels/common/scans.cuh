// Scans: running totals of whole numbers, which may wrap around. A scan is fused with the code that
// gives its entries and the code that uses its totals, so neither needs an array.
//
// A scan's work items are runs of entries, each for one team. If there are several, a first launch
// only adds up each run into its row of `sums`. The launch that `writes` starts each run from the
// rows before it, and leaves the grand totals in the last row.

#pragma once

#include "prelude.cuh"

#define SCAN_PARAMETERS i64 length, i64 run_length, i32 writes, u64* sums
#define SCAN_KERNEL(name, ...) KERNEL(name, SCAN_PARAMETERS, __VA_ARGS__)
#define THIS_SCAN (Scan{TEAM_INDEX, items, length, run_length, writes != 0, sums})

// A scan keeps two totals. One that is not used costs nothing.
struct Sums {
  u64 first = 0, second = 0;
};

struct Scan {
  i64 run, runs, length, run_length;
  bool writes;
  u64* sums;

  static INLINE Sums over_team(Sums x) {
    return {from_last_lane(sum_up_to_lane(x.first)), from_last_lane(sum_up_to_lane(x.second))};
  }

  // Scans `Count` totals of value(entry), and calls write(entry, its value, totals including it).
  template <int Count, class Value, class Write> INLINE void sum(Value value, Write write) const {
    if (run >= runs) return;
    const i64 begin = run * run_length, end = smaller(length, begin + run_length);
    Sums total;
    if (!writes) {
      for (i64 entry = begin + LANE; entry < end; entry += TEAM) {
        const Sums own = value(entry);
        total.first += own.first, total.second += own.second;
      }
      return store_sums(run, over_team(total));
    }
    for (i64 earlier = LANE; earlier < run; earlier += TEAM)
      total.first += sums[2 * earlier], total.second += sums[2 * earlier + 1];
    total = over_team(total);
    for (i64 entry = begin + LANE; entry - LANE < end; entry += TEAM) {
      const Sums own = entry < end ? value(entry) : Sums{};
      total.first += sum_up_to_lane(own.first);
      if (Count > 1) total.second += sum_up_to_lane(own.second);
      if (entry < end) write(entry, own, total);
      total.first = from_last_lane(total.first);
      if (Count > 1) total.second = from_last_lane(total.second);
    }
    if (run == runs - 1) store_sums(runs, total);
  }

  INLINE void store_sums(i64 row, Sums total) const {
    if (LANE == 0) sums[2 * row] = total.first, sums[2 * row + 1] = total.second;
  }
};

// Stores the total up to and including `entry`, in a table that has a leading 0.
template <class T> INLINE void record(T* table, i64 entry, u64 total) {
  if (entry == 0) table[0] = 0;
  table[entry + 1] = T(total);
}

// Replaces each count by the running total up to and including it.
SCAN_KERNEL(accumulate_counts, u64* counts) {
  THIS_SCAN.sum<1>([&](i64 entry) { return Sums{counts[entry]}; },
                   [&](i64 entry, Sums, Sums total) { counts[entry] = total.first; });
}

// Lists, in order, the entries whose flag equals `wanted`.
SCAN_KERNEL(list_flagged, const Flag* flag, i32 wanted, i64* listed) {
  THIS_SCAN.sum<1>([&](i64 entry) { return Sums{flag[entry] == wanted}; },
                   [&](i64 entry, Sums own, Sums total) {
                     if (own.first) listed[total.first - 1] = entry;
                   });
}

// Adds the number of flags that are set to `count`.
TEAM_KERNEL(count_flags, const Flag* flag, u64* count) {
  const Span run = THIS_LANES_RUN;
  u64 found = 0;
  for (i64 entry = run.begin; entry < run.end; entry += TEAM) found += flag[entry];
  add_for_team(count, found);
}
