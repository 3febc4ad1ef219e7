// Measures a tribe of a generated graph in an adjacency matrix of bits, which never leaves a GPU's
// shared memory or a host thread's cache. A tribe's vertices are consecutive, so they need no map.

#pragma once

#include "../common/blocks.cuh"
#include "../common/prelude.cuh"
#include "../common/sections.cuh"

// Beyond this size the host is no faster here than in labels.cpp.
constexpr i32 MAX_TRIBE_SIZE = 2048;
constexpr u32 MIN_TEAM_WIDTH = 14;  // a row of this many words is worth a GPU's whole team

#ifdef __CUDACC__
using MatrixWord = u32;
constexpr u32 WORDS_TOGETHER = 1;
#else
using MatrixWord = u64;
constexpr u32 WORDS_TOGETHER = 4;  // loops over a row take this many words a step
#endif

// All the threads of a block make a TribeMatrix, add the tribe's rows between them, and write().
// `scratch_for_tribe` in tribes.py gives the bytes that it takes.
struct TribeMatrix {
  static constexpr u32 WORD_BITS = 8 * sizeof(MatrixWord), STEP_BITS = WORDS_TOGETHER * WORD_BITS;
  i32 first;
  u32 size, width;  // `width` counts a row's words. On a GPU an odd one spreads over the banks.
  MatrixWord* bits;
  u32 *valency, *corners;   // the latter holds twice each vertex's triangles
  u32 *edges, n_edges = 0;  // only the host lists the distinct edges, as two ends of 16 bits

  INLINE TribeMatrix(void* scratch, i32 first_vertex, i32 end_vertex)
      : first(first_vertex), size(end_vertex - first_vertex),
        width((size + STEP_BITS - 1) / STEP_BITS * WORDS_TOGETHER | ON_DEVICE),
        bits(static_cast<MatrixWord*>(scratch)),
        valency(reinterpret_cast<u32*>(bits + size * width)), corners(valency + size),
        edges(corners + size) {
    const u32 words = size * width, counts = 2 * size;
    ROLLED
    for (u32 i = THREAD_IN_BLOCK; i < words; i += BLOCK_SIZE) bits[i] = 0;
    ROLLED
    for (u32 i = THREAD_IN_BLOCK; i < counts; i += BLOCK_SIZE) valency[i] = 0;
    wait_for_block();
  }

  // Sets bit v of row u, and returns whether it was clear.
  INLINE bool set(u32 u, u32 v) const {
    const MatrixWord bit = MatrixWord(1) << v % WORD_BITS;
    return !(fetch_or(bits + u * width + v / WORD_BITS, bit) & bit);
  }

  INLINE void add(i32 one, i32 other, u32 copies = 1) {
    const u32 u = one - first, v = other - first;
    fetch_add(valency + u, copies), fetch_add(valency + v, copies);
    const bool is_new = set(u, v);
    if (is_new || !ON_DEVICE) set(v, u);  // a branch costs the host more than setting a bit
    if constexpr (!ON_DEVICE) edges[n_edges] = u << 16 | v, n_edges += is_new;
  }

  // Counts the neighbours that two vertices share. If they are the same, that is its degree.
  INLINE u32 count_common(u32 u, u32 v) const {
    const MatrixWord *one = bits + u * width, *other = bits + v * width;
    u32 count = 0;
    ROLLED
    for (u32 i = 0; i < width; i += WORDS_TOGETHER, one += WORDS_TOGETHER, other += WORDS_TOGETHER)
      for (u32 j = 0; j < WORDS_TOGETHER; ++j) count += count_bits(one[j] & other[j]);
    return count;
  }

  // Returns a word of row u, without the vertices before u. A GPU has no room to list the edges, so
  // it finds each in the row of its lower end.
  INLINE MatrixWord later_neighbours(u32 u, u32 word) const {
    const u32 skipped = u / WORD_BITS == word ? u % WORD_BITS : 0;
    return bits[u * width + word] >> skipped << skipped;
  }

  // Gives a thread one word at a time. A team's words are as far from the diagonal as each other,
  // and so have about as many edges.
  INLINE void count_corners_by_word() const {
    ROLLED
    for (u32 cell = THREAD_IN_BLOCK; cell < size * width; cell += BLOCK_SIZE) {
      const u32 distance = cell / size, u = cell - distance * size, word = u / WORD_BITS + distance;
      if (word >= width) continue;
      u32 own = 0;
      for (MatrixWord later = later_neighbours(u, word); later; later &= later - 1) {
        const u32 v = word * WORD_BITS + lowest_bit(later), common = count_common(u, v);
        if (common) fetch_add(corners + v, common);
        own += common;
      }
      if (own) fetch_add(corners + u, own);
    }
  }

  // Gives a team one row at a time. Each lane keeps two of its words, and compares only those.
  INLINE void count_corners_by_row() const {
    static_assert(MAX_TRIBE_SIZE <= 2 * WARP_SIZE * WORD_BITS, "a row must fit a team's registers");
    const u32 lane = LANE;
    ROLLED
    for (u32 u = THREAD_IN_BLOCK / TEAM; u < size; u += BLOCK_SIZE / TEAM) {
      const MatrixWord front = lane < width ? bits[u * width + lane] : 0;
      const MatrixWord back = lane + TEAM < width ? bits[u * width + lane + TEAM] : 0;
      u64 occupied = u64(lanes_where(back)) << TEAM | lanes_where(front);
      u32 own = 0;
      for (occupied &= ~0ull << u / WORD_BITS; occupied; occupied &= occupied - 1) {
        const u32 word = bit_length(occupied & -occupied) - 1;
        for (MatrixWord later = later_neighbours(u, word); later; later &= later - 1) {
          const u32 v = word * WORD_BITS + lowest_bit(later);
          const MatrixWord* other = bits + v * width + lane;
          u32 common = front ? count_bits(front & other[0]) : 0;
          if (back) common += count_bits(back & other[TEAM]);
          if (common) fetch_add(corners + v, common);
          own += common;
        }
      }
      if (own) fetch_add(corners + u, own);
    }
  }

  INLINE void count_corners_by_edge() const {
    for (u32 i = 0; i < n_edges; ++i) {
      const u32 u = edges[i] >> 16, v = edges[i] & 0xFFFF, common = count_common(u, v);
      corners[u] += common, corners[v] += common;
    }
  }

  // Writes the agreement column of the counts of the tribe's vertices, and their triangles.
  INLINE void write(i64* all_valency, i32* neighbours, i64* triangles) const {
    wait_for_block();
    if constexpr (!ON_DEVICE) count_corners_by_edge();
    else if (width < MIN_TEAM_WIDTH) count_corners_by_word();
    else count_corners_by_row();
    wait_for_block();
    ROLLED
    for (u32 u = THREAD_IN_BLOCK; u < size; u += BLOCK_SIZE) {
      const i64 vertex = i64(first) + u;
      all_valency[2 * vertex] = valency[u], neighbours[2 * vertex] = count_common(u, u);
      triangles[vertex] = corners[u] / 2;
    }
  }
};

// Returns the rows [begin, end) of `rows` whose source is in the tribe. They must come by tribe.
INLINE Span rows_of_tribe(const TribeMatrix& tribe, const i32* source, Span rows) {
  // Nothing is read at index 0, so the section is the number of sources that are low enough.
  const auto before = [&](i64 vertex) {
    return rows.begin + section_of(source + rows.begin - 1, rows.end - rows.begin + 1, vertex - 1);
  };
  return {before(tribe.first), before(tribe.first + tribe.size)};
}

// Measures each label from agreement rows that are in memory. The rows come in parts, each in order
// of label, and then as the `merged` pairs, which are sorted and have multiplicities.
SCRATCH_KERNEL(measure_listed_tribes, const i32* label_start, i32 n_parts, const i64* part_start,
               const i32* source, const i32* target, i64 n_merged, const i32* merged_source,
               const i32* merged_target, const i64* merged_weight, i64* valency, i32* neighbours,
               i64* triangles) {
  TribeMatrix tribe(THIS_SCRATCH, label_start[THIS_ITEM], label_start[THIS_ITEM + 1]);
  ROLLED
  for (i32 part = 0; part < n_parts; ++part) {
    const Span rows = rows_of_tribe(tribe, source, {part_start[part], part_start[part + 1]});
    for (i64 row = rows.begin + THREAD_IN_BLOCK; row < rows.end; row += BLOCK_SIZE)
      tribe.add(source[row], target[row]);
  }
  const Span merged = rows_of_tribe(tribe, merged_source, {0, n_merged});
  ROLLED
  for (i64 row = merged.begin + THREAD_IN_BLOCK; row < merged.end; row += BLOCK_SIZE)
    tribe.add(merged_source[row], merged_target[row], u32(merged_weight[row]));
  tribe.write(valency, neighbours, triangles);
}
