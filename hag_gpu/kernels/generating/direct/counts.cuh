// Draws how many rows (edges) each segment has, which fixes every row's place in advance.
//
// Poisson half-edges, shuffled and paired, are floor(N / 2) pairs of independent ends, with N
// Poisson. The pairs of a group that survive as edges are then binomial. Above the labels, one
// multinomial draw shares them among three cells for each label, one for each Kind in segments.cuh,
// so that any two vertices belong to just one cell. Chances are in units of 1 / CERTAIN.

#pragma once

#include "../../common/philox.cuh"
#include "../../common/prelude.cuh"
#include "../../common/sections.cuh"
#include "../arrivals.cuh"
#include "binomial.cuh"
#include "segments.cuh"
#include "weights.cuh"

// Draws the number of pairs in a group whose marks add up to weight / scale.
INLINE double count_pairs(Stream stream, double rate, double weight, double scale) {
  return round_down(0.5 * poisson(stream, rate * (weight / scale)));
}

// Draws how many of the pairs survive, each with this chance.
INLINE double count_kept(Stream stream, double pairs, double chance) {
  return binomial(stream, 0, pairs, chance, larger(CERTAIN - chance, 0.0));
}

// Writes the chance that a pair falls in each cell, at one level. The work items are labels.
KERNEL(weigh_cells, i64 n_groups, const i32* group_start, const u64* label_mass,
       const i32* wild_start, const u64* wild_mass, u64* chance) {
  for_each_section(THIS_RUN, group_start, n_groups, [&](i64 group, i64 begin, i64 end) {
    const i32 first = group_start[group], group_end = group_start[group + 1];
    const double whole = larger(weight_between(label_mass, first, group_end), 1.0);
    const double unit = CERTAIN / (whole * whole);
    for (i64 label = begin; label < end; ++label) {
      const i32 own_first = wild_start[label], own_end = wild_start[label + 1];
      const u64 mass = label_mass[label + 1] - label_mass[label];
      const double own = double(i64(mass));
      const double tame = double(i64(mass - (wild_mass[own_end] - wild_mass[own_first])));
      const double after = weight_between(wild_mass, own_end, wild_start[group_end]);
      const double before = weight_between(wild_mass, wild_start[first], own_first);
      chance[KINDS * label + WILD_AFTER] = u64(i64(2.0 * own * after * unit));
      chance[KINDS * label + WILD_BEFORE] = u64(i64(2.0 * tame * before * unit));
      chance[KINDS * label + WITHIN] = u64(i64(own * own * unit));
    }
  });
}

// Shares `pairs` among `size` cells by binomial halving, and writes the shares of [begin, end).
// Each halving is keyed by where it falls, so any cell's share can be worked out alone.
INLINE void multinomial(Stream stream, double pairs, const u64* total, i64 size, i64 begin, i64 end,
                        i64* share) {
  share[begin] = i64(pairs);
  for (i64 half = (1ll << bit_length(size - 1)) / 2; half; half /= 2) {
    for (i64 first = begin & -2 * half; first < end && first + half < size; first += 2 * half) {
      const i64 middle = first + half, held_at = larger(first, begin), held = share[held_at];
      const double later = weight_between(total, middle, smaller(middle + half, size));
      const double earlier = weight_between(total, first, middle);
      const i64 left = i64(binomial(stream, middle, double(held), earlier, later));
      share[held_at] = left;
      if (middle < end) share[larger(middle, begin)] = held - left;
    }
  }
}

// Draws the pairs in each cell, for the groups of labels at one level. The work items are labels.
// `chance` holds the running totals of what weigh_cells wrote, which the caller takes in between.
KERNEL(share_pairs, i32 level, i64 n_groups, const i32* group_start, const u64* label_seed,
       const i32* label_place, const double* label_rate, const double* label_scale,
       const u64* label_mass, const u64* chance, i64* pairs) {
  for_each_section(THIS_RUN, group_start, n_groups, [&](i64 group, i64 begin, i64 end) {
    const i64 first = group_start[group], size = group_start[group + 1] - first;
    const Stream stream{label_seed[first], PAIRS, u32(level), u32(label_place[first])};
    const double weight = weight_between(label_mass, first, first + size);
    const double all = count_pairs(stream, label_rate[first], weight, label_scale[first]);
    const u64* total = chance + KINDS * first;
    const Stream sharing = stream.with(SHARING);
    const double kept = count_kept(sharing, all, weight_between(total, 0, KINDS * size));
    multinomial(sharing, kept, total, KINDS * size, KINDS * (begin - first), KINDS * (end - first),
                pairs + KINDS * first);
  });
}

// Draws the number of rows in each segment. A conflict segment keeps all the pairs of its cell. Any
// other keeps each pair with the chance that it is not a loop, which is the total of the segment's
// weights in its table of first ends (weights.cuh). `tables` holds such tables end to end.
//
// The levels before `label_depth` are those above the labels, where a label keeps only
// `agreement_share` of its own pairs. `label_rate` and `cell_pairs` hold n_labels entries for each
// level in turn. `label_place` numbers a label's first vertex within its own graph.
KERNEL(count_rows, const i32* segments, i64 n_labels, i32 label_depth, const i32* label_start,
       const u64* label_seed, const i32* label_place, const double* label_rate,
       const double* label_scale, const double* agreement_share, const i64* cell_pairs,
       const u64* tables, i64* rows) {
  const Span run = THIS_RUN;
  const i64 stride = i64(label_start[n_labels]) + 1;
  for (i64 index = run.begin; index < run.end; ++index) {
    const Segment segment = reinterpret_cast<const Segment*>(segments)[index];
    const i64 label = segment.label, by_level = segment.level * n_labels + label;
    if (segment.kind != WITHIN) {
      rows[index] = cell_pairs[KINDS * by_level + segment.kind];
      continue;
    }
    const u32 place = u32(label_place[label] + (segment.first - label_start[label]));
    const Stream stream{label_seed[label], PAIRS, u32(segment.level), place};
    double chance = weight_between(tables + segment.table * stride, segment.first, segment.end);
    double pairs;
    if (segment.level < label_depth) {
      pairs = double(cell_pairs[KINDS * by_level + WITHIN]);
      chance *= agreement_share[label];
    } else {
      // The first table is MASS, so this is the group's total mark, scaled.
      const double weight = weight_between(tables, segment.first, segment.end);
      pairs = count_pairs(stream, label_rate[by_level], weight, label_scale[label]);
    }
    rows[index] = i64(count_kept(stream.with(SURVIVAL), pairs, chance));
  }
}
