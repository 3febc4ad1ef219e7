// Counts each vertex's edges and neighbours, and sums those counts over each graph.

#pragma once

#include "../common/prelude.cuh"
#include "../common/sections.cuh"

INLINE void flag_run(Span run, const i32* source, const i32* target, const i32* label,
                     u8* conflict) {
  for (i64 edge = run.begin; edge < run.end; ++edge)
    conflict[edge] = label[source[edge]] != label[target[edge]];
}

// Flags the edges whose ends have different labels.
KERNEL(flag_conflicts, const i32* source, const i32* target, const i32* label, Flag* conflict) {
  flag_run(THIS_RUN, source, target, label, conflict);
}

// Flags the conflicts among distinct edges, and adds each edge to the counts at both its ends. The
// counts have two columns: agreement, then conflict.
ACCUMULATES
KERNEL(tally_edges, const i32* source, const i32* target, const i64* weight, const i32* label,
       i64* valency, i32* neighbours, Flag* conflict) {
  const Span run = THIS_RUN;
  flag_run(run, source, target, label, conflict);

  // Rows come sorted by source, so the source's counts are summed in registers.
  i64 copies[2] = {0, 0};
  i32 count[2] = {0, 0};
  for (i64 edge = run.begin; edge < run.end; ++edge) {
    const i64 one = source[edge], other = target[edge], column = conflict[edge];
    accumulate(valency + 2 * other + column, weight[edge]);
    accumulate(neighbours + 2 * other + column, 1);
    copies[0] += weight[edge] * (1 - column), count[0] += i32(1 - column);
    copies[1] += weight[edge] * column, count[1] += i32(column);
    if (edge + 1 < run.end && source[edge + 1] == one) continue;
    for (int i = 0; i < 2; ++i) {
      if (count[i]) accumulate(valency + 2 * one + i, copies[i]);
      if (count[i]) accumulate(neighbours + 2 * one + i, count[i]);
      copies[i] = count[i] = 0;
    }
  }
}

// Works out local clustering: the share of a vertex's pairs of agreeing neighbours that are joined.
KERNEL(divide_triangles, const i32* neighbours, const i64* triangles, double* clustering) {
  const Span run = THIS_RUN;
  for (i64 vertex = run.begin; vertex < run.end; ++vertex) {
    const i64 degree = neighbours[2 * vertex], pairs = degree * (degree - 1) / 2;
    clustering[vertex] = double(triangles[vertex]) / double(pairs + (pairs == 0));
  }
}

// These are the columns of `totals`, in the order of `Totals` in tally.py.
enum GraphTotal {
  AGREEMENT_ENDS,
  CONFLICT_ENDS,
  AGREEING_VERTICES,
  CONFLICTING_VERTICES,
  OCCUPIED_VERTICES,
  AGREEMENT_NEIGHBOURS,
  CONFLICT_NEIGHBOURS,
  COARSE_CLUSTERING,
  FINE_CLUSTERING,
  TOTALS
};

constexpr double FIXED_POINT = 0x1p30;

// Adds up each graph's vertices into its row of `totals`.
// Clustering is summed in fixed point, as its first 30 bits (coarse) and its next 30 (fine), so
// that neither the order of addition nor the backend can change the result.
TEAM_KERNEL(sum_vertices, i64 n_graphs, const i32* graph_start, const i64* valency,
            const i32* neighbours, const double* clustering, u64* totals) {
  for_each_section(THIS_TEAMS_RUN, graph_start, n_graphs, [&](i64 graph, i64 begin, i64 end) {
    u64 sum[TOTALS] = {};
    for (i64 vertex = begin + LANE; vertex < end; vertex += TEAM) {
      const i32 agreeing = neighbours[2 * vertex], conflicting = neighbours[2 * vertex + 1];
      const double scaled = clustering[vertex] * FIXED_POINT;
      sum[AGREEMENT_ENDS] += valency[2 * vertex];
      sum[CONFLICT_ENDS] += valency[2 * vertex + 1];
      sum[AGREEING_VERTICES] += agreeing > 0;
      sum[CONFLICTING_VERTICES] += conflicting > 0;
      sum[OCCUPIED_VERTICES] += (agreeing | conflicting) > 0;
      sum[AGREEMENT_NEIGHBOURS] += agreeing;
      sum[CONFLICT_NEIGHBOURS] += conflicting;
      sum[COARSE_CLUSTERING] += i32(scaled);
      sum[FINE_CLUSTERING] += i32((scaled - i32(scaled)) * FIXED_POINT);
    }
    UNROLL(9)
    for (int i = 0; i < TOTALS; ++i) add_for_team(totals + TOTALS * graph + i, sum[i]);
  });
}
