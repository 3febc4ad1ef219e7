// Parts of the distribution of a vertex's two valencies, which laws.py explains.

#pragma once

#include "../common/elementary.cuh"
#include "../common/prelude.cuh"

constexpr int SIBLING_QUANTILES = 16;  // equally likely values that stand for the siblings' marks
constexpr int DEGREE_IN_SIGMA = 10;    // of the Chebyshev series of each, which ends at this sigma:
constexpr double MAX_SERIES_SIGMA = 6.0;
// The table of Poisson chances has an entry for each of these log means.
constexpr int POISSON_ENTRIES = 7000;
constexpr double MIN_LOG_MEAN = -25.0, LOG_STEP = 0.01;
// The table of distinct partners runs over the log of the edges for each other member of a group.
constexpr int PARTNER_ENTRIES = 64;
constexpr double MIN_LOG_EDGES_EACH = -9.210340371976182, MAX_LOG_EDGES_EACH = 11.512925464970229;

// A place in an evenly spaced table: an entry, and how far it is from there to the next, up to 1.
struct TablePlace {
  i32 entry;
  double beyond;

  INLINE TablePlace(double position, i32 n_entries) {
    position = smaller(larger(position, 0.0), n_entries - 1.0);
    entry = smaller(i32(position), n_entries - 2), beyond = position - entry;
  }
  INLINE double rise(const double* table) const { return table[entry + 1] - table[entry]; }
  INLINE double value(const double* table) const { return table[entry] + beyond * rise(table); }
};

INLINE TablePlace place_of_mean(double log_mean) {
  return {(log_mean - MIN_LOG_MEAN) * (1 / LOG_STEP), POISSON_ENTRIES};
}

// Returns one quantile of the siblings' total mark, by Clenshaw's sum of its Chebyshev series.
INLINE double siblings_mark(const double* series, int quantile, double sigma) {
  const double at = smaller(2 * sigma / MAX_SERIES_SIGMA - 1, 1.0);
  double sum = 0, before = 0;
  ROLLED
  for (int degree = DEGREE_IN_SIGMA; degree > 0; --degree) {
    const double next = series[degree * SIBLING_QUANTILES + quantile] + 2 * at * sum - before;
    before = sum, sum = next;
  }
  return portable_exp(series[quantile] + at * sum - before);
}

INLINE double partner_step() {
  return (MAX_LOG_EDGES_EACH - MIN_LOG_EDGES_EACH) / (PARTNER_ENTRIES - 1);
}

// Returns an entry of the table of distinct partners: the log of the share of a vertex's edges that
// reach a new member. Every `stride`-th node stands for the members' marks.
INLINE double log_share_distinct(int entry, int n_nodes, int stride, const double* mark,
                                 const double* weight) {
  const double each = portable_exp(MIN_LOG_EDGES_EACH + entry * partner_step());
  double total = 0, mass = 0, reached = 0;
  ROLLED
  for (int node = 0; node < n_nodes; node += stride)
    total += weight[node], mass += weight[node] * mark[node];
  ROLLED
  for (int node = 0; node < n_nodes; node += stride)
    reached += weight[node] * (1 - portable_exp(-each * mark[node] * total / mass));
  return portable_log(reached / (total * each));
}

// Returns how many distinct members of its group a vertex expects to reach with these edges.
INLINE double distinct_partners(double edges, double size, const double* log_shares) {
  const double others = larger(size - 1, 1.0), log_each = portable_log(edges / others + 1e-300);
  const TablePlace place((log_each - MIN_LOG_EDGES_EACH) / partner_step(), PARTNER_ENTRIES);
  return smaller(edges * portable_exp(place.value(log_shares)), others);
}
