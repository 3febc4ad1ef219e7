// Builds the direct sampler's tables. A vertex's weight is its mark, scaled and rounded up to a
// whole number; a mass is a sum of weights; a table is a running total that begins with 0. Sums of
// whole numbers do not depend on their order, so any scan on any backend gives the same tables. A
// total may wrap around 2^64; only differences within one graph are ever taken.
//
// If n marks add up to Y, each is rounded up by at most 2^-61 (Y + n), and a mark of 0 stays 0.
// Given the weights, the chance of any one edge is right to about 2^-50 of itself, plus 2^-60.

#pragma once

#include "../../common/prelude.cuh"
#include "../../common/scans.cuh"
#include "../../common/sections.cuh"

constexpr double CERTAIN = 0x1p62;  // a chance of 1, as a weight
constexpr int WEIGHT_BITS = 62;     // a graph's weights add up to a number of about this many bits

INLINE u64 weight_of(double mark, double scale) { return u64(i64(round_up(mark * scale))); }

// Returns the weight of the entries [first, end) of a table.
INLINE double weight_between(const u64* total, i64 first, i64 end) {
  return double(i64(total[end] - total[first]));
}

// Adds up the weights of each label.
TEAM_KERNEL(sum_weights, i64 n_labels, const i32* label_start, const double* label_scale,
            const double* mark, u64* label_weight) {
  for_each_section<TEAM>(THIS_LANES_RUN, label_start, n_labels, [&](i64 label, i64 begin, i64 end) {
    u64 sum = 0;
    for (i64 vertex = begin; vertex < end; vertex += TEAM)
      sum += weight_of(mark[vertex], label_scale[label]);
    add_atomically(label_weight + label, sum);
  });
}

// Gives each label the power of two that scales its graph's total weight to WEIGHT_BITS bits. The
// work items are labels, and `rounded` is the running total of their weights at a scale of 1.
KERNEL(choose_scales, i64 n_graphs, const i32* first_label, const u64* rounded,
       double* label_scale) {
  for_each_section(THIS_RUN, first_label, n_graphs, [&](i64 graph, i64 begin, i64 end) {
    const u64 total = rounded[first_label[graph + 1]] - rounded[first_label[graph]];
    for (i64 label = begin; label < end; ++label)
      label_scale[label] = double(i64(1) << WEIGHT_BITS >> bit_length(total));
  });
}

// Weighs each vertex at the scale of its label. The vertices must come in rising order.
struct Scales {
  Cursor<i32> label;
  const double *label_scale, *mark;
  double scale = 0.0;

  INLINE u64 weigh(i64 vertex) {
    if (label.move_to(vertex)) scale = label_scale[label.index];
    return weight_of(mark[vertex], scale);
  }
};

// Writes the table of the vertices' weights, and another in which wild vertices weigh 0.
SCAN_KERNEL(total_masses, i64 n_labels, const i32* label_start, const double* label_scale,
            const double* mark, const Flag* wild, u64* mass, u64* tame_mass) {
  Scales scales{{label_start, n_labels}, label_scale, mark};
  const auto weights = [&](i64 vertex) {
    const u64 own = scales.weigh(vertex);
    return Sums{own, own & (u64(wild[vertex]) - 1)};
  };
  THIS_SCAN.sum<2>(weights, [&](i64 vertex, Sums, Sums total) {
    record(mass, vertex, total.first), record(tame_mass, vertex, total.second);
  });
}

// Lists the wild vertices, the table of their weights, and how many come before each label.
SCAN_KERNEL(list_wild_vertices, i64 n_labels, const i32* label_start, const double* label_scale,
            const double* mark, const Flag* wild, i32* wild_vertex, u64* wild_mass,
            i32* wild_start) {
  Scales scales{{label_start, n_labels}, label_scale, mark};
  Cursor label(label_start, n_labels);
  const auto count_and_weight = [&](i64 vertex) {
    return wild[vertex] ? Sums{1, scales.weigh(vertex)} : Sums{};
  };
  THIS_SCAN.sum<2>(count_and_weight, [&](i64 vertex, Sums own, Sums total) {
    if (vertex == 0) wild_mass[0] = 0;
    const u64 count = total.first;
    if (own.first) wild_vertex[count - 1] = i32(vertex), wild_mass[count] = total.second;
    label.move_to(vertex);
    if (vertex + 1 == label.end) record(wild_start, label.index, count);
  });
}

// Writes the table of each vertex's chance that a pair of its group joins it to a later vertex. A
// group's chances add up to the chance that a pair is not a loop. Unlike 1 minus the chance of a
// loop, that sum stays precise when one hub has nearly all the mass.
SCAN_KERNEL(total_first_ends, i64 n_groups, const i32* group_start, const u64* mass, u64* chance) {
  Cursor group(group_start, n_groups);
  double unit = 0.0;
  const auto chance_of = [&](i64 vertex) {
    if (group.move_to(vertex)) {
      const double whole = larger(weight_between(mass, group_start[group.index], group.end), 1.0);
      unit = 2.0 * CERTAIN / (whole * whole);
    }
    const double own = weight_between(mass, vertex, vertex + 1);
    return Sums{u64(i64(own * weight_between(mass, vertex + 1, group.end) * unit))};
  };
  THIS_SCAN.sum<1>(chance_of,
                   [&](i64 vertex, Sums, Sums total) { record(chance, vertex, total.first); });
}
