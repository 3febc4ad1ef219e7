// Summaries of the valencies of several graphs, whose vertices lie end to end, for likelihoods.

#pragma once

#include "../common/prelude.cuh"
#include "../common/sections.cuh"
#include "../measuring/tally.cuh"

// Returns a valency's bin. Bin i starts at `edges[i]`. Low bins hold one value, and need no search.
INLINE i64 bin_of(const i64* edges, i64 n_bins, i64 valency) {
  if (valency < n_bins && edges[valency] == valency) return valency;
  return section_of(edges, n_bins, valency);
}

// Counts vertices in a histogram by graph, agreement valency and conflict valency. Also writes the
// `cell` of the histogram that each vertex falls in.
ACCUMULATES
TEAM_KERNEL(bin_valencies, i64 n_graphs, const i32* graph_start, i64 n_bins, const i64* edges,
            const i64* valency, i64* cell, i64* histogram) {
  for_each_section<TEAM>(THIS_LANES_RUN, graph_start, n_graphs, [&](i64 graph, i64 begin, i64 end) {
    for (i64 vertex = begin; vertex < end; vertex += TEAM) {
      const i64 row = graph * n_bins + bin_of(edges, n_bins, valency[2 * vertex]);
      cell[vertex] = row * n_bins + bin_of(edges, n_bins, valency[2 * vertex + 1]);
      accumulate(histogram + cell[vertex], i64(1));
    }
  });
}

// Counts each graph's vertices with `min_valency` agreement edges or more. Also sums over them, in
// fixed point, the ratio of distinct agreement neighbours to agreement edges, and the clustering.
TEAM_KERNEL(sum_busy_vertices, i64 n_graphs, const i32* graph_start, i64 min_valency,
            const i64* valency, const i32* neighbours, const double* clustering, u64* totals) {
  for_each_section(THIS_TEAMS_RUN, graph_start, n_graphs, [&](i64 graph, i64 begin, i64 end) {
    u64 count = 0, shares = 0, closed = 0;
    for (i64 vertex = begin + LANE; vertex < end; vertex += TEAM) {
      if (valency[2 * vertex] < min_valency) continue;
      ++count, shares += i64(neighbours[2 * vertex] / double(valency[2 * vertex]) * FIXED_POINT);
      closed += i64(clustering[vertex] * FIXED_POINT);
    }
    u64* own = totals + 3 * graph;
    add_for_team(own, count), add_for_team(own + 1, shares), add_for_team(own + 2, closed);
  });
}
