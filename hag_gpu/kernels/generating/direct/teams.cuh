// Draws many rows (edges) of one segment at once with a GPU's team, which is a warp. Each lane
// draws the two rows that share a block of random words, and a clan's tables stay in registers.

#pragma once

#include "../../common/philox.cuh"
#include "../../common/prelude.cuh"
#include "ends.cuh"
#include "segments.cuh"

constexpr int TEAM_ROWS = 2 * TEAM;  // the rows that a team draws at each step
constexpr int MIN_TEAM_ROWS = 12;    // fewer would leave too many lanes idle

// A search compares a random value with a clan's running totals, which are cut to CUT_BITS. That,
// and using only 32 random bits, lowers the value by under 2.25 units and a total by under 1. So
// only a "close call" can go wrong: a total from 0 to CLOSE_CALL above the value.
constexpr int CUT_BITS = 30;
constexpr u32 CLOSE_CALL = 2;

// This holds the running totals of up to TEAM entries in the lanes' registers, as a binary search
// tree. Lane n holds node n, whose children are 2n and 2n + 1, so entry e is the leaf TEAM + e.
struct TableInLanes {
  i32 span, node_total, next_total;  // the last is where the entry after this lane's begins

  INLINE TableInLanes(const u64* total, int size) {
    const int shift = larger(0, bit_length(total[size] - total[0]) - CUT_BITS);
    const auto cut = [&](int entry) {
      return entry < size ? i32((total[entry] - total[0]) >> shift) : 1 << CUT_BITS;
    };
    const int depth = bit_length(LANE | 1);
    span = i32((total[size] - total[0]) >> shift), next_total = cut(LANE + 1);
    node_total = cut(((2 * LANE + 1) * TEAM >> depth) % TEAM);
  }

  // Scales the random `word` to a value in [lowest, span), and returns the leaf that it falls in.
  // Lowers `nearest` to the least gap by which a total was at or above the value.
  INLINE u32 pick(i32 lowest, u32 word, u32& nearest) const {
    const i32 value = lowest + i32(high_product(word, u32(span - lowest)));
    u32 node = 1;
    UNROLL(5)
    for (int step = 1; step < TEAM; step *= 2) {
      const u32 gap = u32(from_lane(node_total, node) - value);
      nearest = smaller(nearest, gap), node = 2 * node + (gap >> 31);
    }
    return node;
  }
};

// Draws `count` rows of a segment from its row `row` on, and returns how many it wrote. Each lane's
// draw(first row, random words, ends) fills two rows, or returns false at a close call to stop all.
template <class Out, class Draw>
INLINE int draw_as_team(Stream stream, i64 row, int count, Out out, Draw draw) {
  const int skipped = int(row & 1);
  u64 block = u64(row >> 1) + LANE;
  ROLLED
  for (int first = -skipped; first < count; first += TEAM_ROWS, block += TEAM) {
    Ends ends[2];
    if (!draw(2 * block, stream.at(block), ends)) return larger(first, 0);
    const int j = first + 2 * LANE;
    if (u32(j) < u32(count)) out.put(j, ends[0]);
    if (j + 1 < count) out.put(j + 1, ends[1]);
  }
  return count;
}

// Draws rows of a clan of up to TEAM vertices until a close call, and returns how many it wrote.
template <class Out>
INLINE int draw_clan_as_team(const LabelRange& labels, const Segment& clan, i64 row, int count,
                             Out out) {
  const int size = clan.end - clan.first;
  const TableInLanes ones(labels.table(clan.table) + clan.first, size);
  const TableInLanes masses(labels.table(MASS) + clan.first, size);
  const i32 before_leaves = labels.first_vertex + clan.first - TEAM;
  const auto draw = [&](i64, Words x, Ends (&ends)[2]) {
    u32 nearest = ~0u;
    UNROLL(2)
    for (int half = 0; half < 2; ++half) {
      const u32 one = ones.pick(0, half ? x.c : x.a, nearest);
      const u32 other = masses.pick(from_lane(masses.next_total, one), half ? x.d : x.b, nearest);
      ends[half] = {i32(before_leaves + one), i32(before_leaves + other)};
    }
    return !lanes_where(nearest <= CLOSE_CALL);
  };
  return draw_as_team(labels.stream(clan), row, count, out, draw);
}

// Draws rows of any segment from the full 64-bit totals (EdgeLaw), so it meets no close call.
template <class Out>
INLINE int draw_any_as_team(const LabelRange& labels, const Segment& segment, i64 row, int count,
                            Out out) {
  const EdgeLaw law = labels.law(segment);
  const auto draw = [&](i64 even_row, Words x, Ends (&ends)[2]) {
    const i32 one = law.pick_one(even_row, x.a), next_one = law.pick_one(even_row + 1, x.c);
    ends[0] = labels.vertices(law, {one, law.pick_other(even_row, x.b, one)});
    ends[1] = labels.vertices(law, {next_one, law.pick_other(even_row + 1, x.d, next_one)});
    return true;
  };
  return draw_as_team(law.stream, row, count, out, draw);
}
