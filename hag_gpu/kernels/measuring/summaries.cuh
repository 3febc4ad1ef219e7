// Sums what the summaries of a graph are made from, over its vertices that have an edge. Every sum
// is of whole numbers, so neither the vertices' order nor the backend can change it.

#pragma once

#include "../common/elementary.cuh"
#include "../common/prelude.cuh"
#include "../common/sections.cuh"
#include "tally.cuh"

// These are the first columns of `sums`, in the order of `SummarySums` in summaries.py.
enum SummarySum {
  LOG_VALENCIES,
  LOG_SQUARES,
  LOG_CUBES,
  FINE_LOG_VALENCIES,
  FINE_LOG_SQUARES,
  FINE_LOG_CUBES,
  SINGLE_EDGES,
  DOUBLE_EDGES,
  FIRST_MOMENTS,
  SECOND_MOMENTS,
  THIRD_MOMENTS,
  LARGEST_VALENCY,
  FIRST_OCTAVE
};

// Three columns follow for each octave of agreement valency, from 2 and 3 up to 128 and more: its
// vertices, their shares of edges that repeat a neighbour, and their clustering.
constexpr int VALENCY_OCTAVES = 7;
constexpr int SUMMARY_SUMS = FIRST_OCTAVE + 3 * VALENCY_OCTAVES;
constexpr double LOG_POINT = 0x1p24;  // powers of logarithms are multiplied by this

// The mixture is fitted to cells of valency by conflict valency, each binned in half octaves. A
// cell has three columns: its vertices, their edges, and their conflict edges times LOG_POINT. A
// hub is scaled down to MAX_TRIED edges, or it would settle a rate alone.
constexpr i64 MAX_TRIED = 64;
constexpr int VALENCY_BINS = 13;
constexpr int MIXTURE_CELLS = (VALENCY_BINS * VALENCY_BINS + VALENCY_BINS) >> 1;
constexpr int MIXTURE_STEPS = 16;
constexpr double FIRST_WILD_SHARE = 0.1, MIN_CHANCE = 1e-9;

// Returns the bin of a count. The bins begin at 0, 1, 2, 3, 4, 6, 8, 12 and so on.
INLINE int half_octave(i64 count) {
  const int shift = larger(bit_length(count) - 2, 0);
  return 2 * shift + int(count >> shift);
}

// Adds each graph's vertices into its rows of `sums` and of `cells`.
ACCUMULATES
TEAM_KERNEL(sum_summaries, i64 n_graphs, const i32* graph_start, const i64* valency,
            const i32* neighbours, const double* clustering, i64* sums, i64* cells) {
  for_each_section<TEAM>(THIS_LANES_RUN, graph_start, n_graphs, [&](i64 graph, i64 begin, i64 end) {
    i64 *own = sums + SUMMARY_SUMS * graph, sum[LARGEST_VALENCY] = {}, largest = 0;
    for (i64 vertex = begin; vertex < end; vertex += TEAM) {
      const i64 agreeing = valency[2 * vertex], conflicting = valency[2 * vertex + 1];
      const i64 all = agreeing + conflicting;
      if (!all) continue;
      const double n = double(all), c = double(conflicting), log = larger(rough_log(n), 0.0);
      // A skew is a small difference of these sums, so each keeps its remainders too.
      double scaled = LOG_POINT;
      for (int power = 0; power < 3; ++power) {
        scaled *= log;
        sum[LOG_VALENCIES + power] += i64(scaled);
        sum[FINE_LOG_VALENCIES + power] += i64((scaled - double(i64(scaled))) * LOG_POINT);
      }
      sum[SINGLE_EDGES] += all == 1, sum[DOUBLE_EDGES] += all == 2;
      largest = larger(largest, all);

      const double first = c / n, second = first * (c - 1.0) / larger(n - 1.0, 1.0);
      sum[FIRST_MOMENTS] += i64(first * FIXED_POINT);
      sum[SECOND_MOMENTS] += i64(second * FIXED_POINT);
      sum[THIRD_MOMENTS] += i64(second * (c - 2.0) / larger(n - 2.0, 1.0) * FIXED_POINT);

      const i64 tried = smaller(all, MAX_TRIED);
      const double hits = all > MAX_TRIED ? first * MAX_TRIED : c;
      const int row = half_octave(tried), place = row * (row + 1) / 2 + half_octave(i64(hits));
      i64* cell = cells + 3 * (MIXTURE_CELLS * graph + place);
      accumulate(cell, i64(1)), accumulate(cell + 1, tried);
      accumulate(cell + 2, i64(hits * LOG_POINT));

      if (agreeing < 2) continue;
      i64* octave = own + FIRST_OCTAVE + 3 * smaller(bit_length(agreeing) - 2, VALENCY_OCTAVES - 1);
      const double repeats = double(agreeing - neighbours[2 * vertex]) / double(agreeing);
      accumulate(octave, i64(1)), accumulate(octave + 1, i64(repeats * FIXED_POINT));
      accumulate(octave + 2, i64(clustering[vertex] * FIXED_POINT));
    }
    for (int i = 0; i < LARGEST_VALENCY; ++i)
      if (sum[i]) accumulate(own + i, sum[i]);
    raise_to(own + LARGEST_VALENCY, largest);
  });
}

// Holds some vertices, their edges, and how many of those are conflicts.
struct Trials {
  double vertices, edges, conflicts;

  INLINE void add(Trials other, double share) {
    vertices += share * other.vertices, edges += share * other.edges;
    conflicts += share * other.conflicts;
  }
};

INLINE double chance_of(double part, double whole) {
  return smaller(larger(part / larger(whole, MIN_CHANCE), MIN_CHANCE), 1.0 - MIN_CHANCE);
}

// Fits two binomials to each graph's conflict valencies, by a fixed number of steps of EM. Writes
// the share of vertices that have the higher rate of conflict, that rate, and the lower.
KERNEL(fit_mixtures, const i64* cells, double* mixture) {
  const Span run = THIS_RUN;
  for (i64 graph = run.begin; graph < run.end; ++graph) {
    const auto for_each_cell = [&](auto visit) {
      const i64* cell = cells + 3 * MIXTURE_CELLS * graph;
      ROLLED
      for (int i = 0; i < MIXTURE_CELLS; ++i, cell += 3)
        if (cell[0]) visit(Trials{double(cell[0]), double(cell[1]), double(cell[2]) / LOG_POINT});
    };
    Trials all{};
    for_each_cell([&](Trials cell) { all.add(cell, 1.0); });
    const double mean = chance_of(all.conflicts, all.edges);
    double share = FIRST_WILD_SHARE, high = square_root(mean), low = 0.5 * mean;
    ROLLED
    for (int step = 0; step < MIXTURE_STEPS; ++step) {
      // These are the log odds against the higher rate, and what an edge and a conflict add.
      const double prior = rough_log((1.0 - share) / share);
      const double by_edge = rough_log((1.0 - low) / (1.0 - high));
      const double by_conflict = rough_log(low / high) - by_edge;
      Trials wild{};
      for_each_cell([&](Trials cell) {
        const double evidence = by_edge * cell.edges + by_conflict * cell.conflicts;
        wild.add(cell, 1.0 / (1.0 + portable_exp(prior + evidence / cell.vertices)));
      });
      share = chance_of(wild.vertices, all.vertices), high = chance_of(wild.conflicts, wild.edges);
      low = chance_of(all.conflicts - wild.conflicts, all.edges - wild.edges);
    }
    const double any = all.conflicts > 0.0;
    mixture[3 * graph] = any * share, mixture[3 * graph + 1] = any * high;
    mixture[3 * graph + 2] = any * low;
  }
}
