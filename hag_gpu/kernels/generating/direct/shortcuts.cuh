// Draws many rows (edges) of one segment at once on a host thread, by guide tables or, for a clan,
// in SIMD registers. A shortcut answers only where it is sure of what EdgeLaw (ends.cuh) would say,
// and asks EdgeLaw about the rest, so it cannot change a row.

#pragma once

#include "../../common/lanes.cuh"
#include "../../common/prelude.cuh"
#include "ends.cuh"
#include "inversion.cuh"
#include "weights.cuh"

// Fewer rows than this are drawn one by one.
#ifdef N_LANES
constexpr int FEW_ROWS = N_LANES;
#else
constexpr int FEW_ROWS = 8;
#endif

// RowWords holds a random word for each end of up to BATCH rows, from the segment's row `row` on.
struct RowWords {
  u32 ones[BATCH + 2 * WORDS_AT_ONCE], others[BATCH + 2 * WORDS_AT_ONCE];
  const u32 *one, *other;

  INLINE RowWords(const EdgeLaw& law, i64 row, int count)
      : one(ones + (row & 1)), other(others + (row & 1)) {
    fill_words(law.stream, u64(row) >> 1, count + int(row & 1), ones, others);
  }
};

// Picks entry[j] in [first(j), end) by word[j]: the guide's entry, or one of the next two. If that
// is in doubt, exact(j) decides. Each `>> 63` takes a difference's sign, to compare with no branch.
template <class First, class Exact>
INLINE void pick_by_guide(const Section section, First first, i32 end, int count, const u32* word,
                          i32* entry, Exact exact) {
  const u64* total = section.total;
  int unsure[BATCH], open = 0;
  for (int j = 0; j < count; ++j) {
    const u64 from = total[first(j)], span = total[end] - from;
    const u64 lowest = from + high_product(u64(word[j]) << 32, span);
    i64 at = section.guide[(lowest - section.origin) >> section.shift];
    at += (total[at + 1] - lowest - 1) >> 63;
    at += (total[at + 1] - lowest - 1) >> 63;
    entry[j] = i32(at);
    unsure[open] = j;
    open += int((total[at + 1] - lowest - (span >> 32) - 2) >> 63);
  }
  for (int i = 0; i < open; ++i) entry[unsure[i]] = exact(unsure[i]);
}

// Picks the entries of both ends of `count` rows, by each table's guide if it has one.
INLINE void draw_by_guides(const EdgeLaw& law, i64 row, int count, i32* one, i32* other) {
  const RowWords words(law, row, count);
  const auto exact_one = [&](int j) { return law.pick_one(row + j, words.one[j]); };
  const auto exact_other = [&](int j) { return law.pick_other(row + j, words.other[j], one[j]); };
  const auto from_first = [first = law.first](int) { return first; };
  const auto from_wild = [first = law.other_first](int) { return first; };
  const auto after_one = [&](int j) { return one[j] + 1; };

  if (law.ones.guide)
    pick_by_guide(law.ones, from_first, law.end, count, words.one, one, exact_one);
  else
    for (int j = 0; j < count; ++j) one[j] = exact_one(j);

  if (!law.others.guide)
    for (int j = 0; j < count; ++j) other[j] = exact_other(j);
  else if (law.within)
    pick_by_guide(law.others, after_one, law.other_end, count, words.other, other, exact_other);
  else
    pick_by_guide(law.others, from_wild, law.other_end, count, words.other, other, exact_other);
}

#ifdef N_LANES

// A clan's running totals, scaled to 30 bits, are bisected in registers. Rounding moves the gap (a
// total minus the random value) by under 3. BIAS raises each total, so that a close call on either
// side has a gap from 0 to MARGIN. EdgeLaw draws those rows again, at full precision.
constexpr i32 WHOLE = 1 << 30, BIAS = 2, MARGIN = 6;

// Holds a clan's scaled running totals, padded to 2^Bits entries.
template <int Bits> struct Thresholds {
  static constexpr int SIZE = 1 << Bits;
  i32 sorted[SIZE + N_LANES];
  i32 by_step[SIZE + N_LANES];  // step s of a bisection finds its 2^s thresholds from 2^s on

  INLINE Thresholds(const u64* total, int size) {
    const double unit = WHOLE / weight_between(total, 0, size);
    for (int i = 0; i < size; ++i) sorted[i] = i32(weight_between(total, 0, i) * unit);
    for (int i = size; i < SIZE + N_LANES; ++i) sorted[i] = WHOLE;
    UNROLL(6)
    for (int step = 0; step < Bits; ++step) {
      const int count = 1 << step;
      UNROLL(32)
      for (int i = 0; i < count; ++i)
        by_step[count + i] = sorted[(2 * i + 1) << (Bits - 1 - step)] + BIAS;
    }
  }

  // Sets `at` to the entries that N vectors of values `x` fall in. `nearest` keeps the least gap.
  template <int N, int Step = 0>
  INLINE void find(const Lanes* x, Lanes* at, Unsigned& nearest) const {
    UNROLL(4)
    for (int i = 0; i < N; ++i) {
      const Lanes so_far = Step ? at[i] : all(0);
      const Lanes gap = look_up<Step>(by_step + (1 << Step), so_far) - x[i];
      nearest = minimum(nearest, Unsigned(gap));
      at[i] = so_far + so_far - (gap >> 31);
    }
    if constexpr (Step + 1 < Bits) find<N, Step + 1>(x, at, nearest);
  }
};

// Holds a clan's two tables: `ones` picks a row's first end, and `masses` its second.
template <int Bits> struct Clan {
  Thresholds<Bits> ones, masses;
  i32 first;

  INLINE Clan(const EdgeLaw& law, i32 first_vertex)
      : ones(law.ones.total + law.first, law.end - law.first),
        masses(law.others.total + law.first, law.end - law.first),
        first(first_vertex + law.first) {}

  // Writes N vectors of rows from row j on. Returns false if any was a close call.
  template <int N> INLINE bool draw(const RowWords& words, int j, i32* source, i32* target) const {
    Lanes x[N], one[N], other[N];
    Unsigned nearest = Unsigned(all(-1));
    UNROLL(4)
    for (int i = 0; i < N; ++i) x[i] = Lanes(Unsigned(load(words.one + j + i * N_LANES)) >> 2);
    ones.template find<N>(x, one, nearest);
    UNROLL(4)
    for (int i = 0; i < N; ++i) {
      const Lanes from = look_up<Bits>(masses.sorted + 1, one[i]);
      x[i] = from + high_product(load(words.other + j + i * N_LANES), WHOLE - from);
      store(source + j + i * N_LANES, one[i] + first);
    }
    masses.template find<N>(x, other, nearest);
    UNROLL(4)
    for (int i = 0; i < N; ++i) store(target + j + i * N_LANES, other[i] + first);
    return !any_at_most(nearest, MARGIN);
  }
};

// Draws rows of a group of up to 2^Bits vertices, N vectors at a time where it can.
template <int Bits>
INLINE void draw_in_clan(const LabelRange& labels, const EdgeLaw& law, i64 row, int rows,
                         i32* source, i32* target) {
  constexpr int N = 4;
  const Clan<Bits> clan(law, labels.first_vertex);
  const auto exact = [&](int first, int count) {
    for (int j = first; j < first + count; ++j) {
      const Ends ends = labels.vertices(law, law.draw(row + j));
      source[j] = ends.one, target[j] = ends.other;
    }
  };
  for (int done = 0; done < rows; done += BATCH) {
    // A last batch or vector that is short steps back over rows that are already drawn.
    const int first = smaller(done, rows - N_LANES), count = smaller(BATCH, rows - first);
    const RowWords words(law, row + first, count);
    i32 *one = source + first, *other = target + first;
    for (int j = 0; j < count;) {
      const int step = count - j >= N * N_LANES ? N * N_LANES : N_LANES;
      j = smaller(j, count - step);
      const bool sure = step == N_LANES ? clan.template draw<1>(words, j, one, other)
                                      : clan.template draw<N>(words, j, one, other);
      if (__builtin_expect(!sure, 0)) exact(first + j, step);
      j += step;
    }
  }
}

#endif

// Draws at least FEW_ROWS rows of one segment, from its row `row` on, by the shortcut that fits.
INLINE void draw_many(const LabelRange& labels, const EdgeLaw& law, i64 row, int rows, i32* source,
                      i32* target) {
#ifdef N_LANES
  const i32 size = law.end - law.first;
  if (law.within && size <= 8) return draw_in_clan<3>(labels, law, row, rows, source, target);
  if (law.within && size <= 32) return draw_in_clan<5>(labels, law, row, rows, source, target);
  if (law.within && size <= 64) return draw_in_clan<6>(labels, law, row, rows, source, target);
#endif
  for (int first = 0; first < rows; first += BATCH) {
    const int count = batch_size(first, rows);
    i32 one[BATCH], other[BATCH];
    draw_by_guides(law, row + first, count, one, other);
    for (int j = 0; j < count; ++j) {
      const Ends ends = labels.vertices(law, {one[j], other[j]});
      source[first + j] = ends.one, target[first + j] = ends.other;
    }
  }
}
