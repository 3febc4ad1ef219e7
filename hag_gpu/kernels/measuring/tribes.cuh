// Measures a tribe of a generated graph in an adjacency matrix of bits, which never leaves a GPU's
// shared memory or a host thread's cache. A tribe's vertices are consecutive, so they need no map.

#pragma once

#include "../common/blocks.cuh"
#include "../common/prelude.cuh"
#include "../common/sections.cuh"

// The host lists a row's neighbours on its stack, and is no faster than labels.cpp beyond this.
constexpr i32 MAX_TRIBE_SIZE = 2048;

#ifdef __CUDACC__
using MatrixWord = u32;
#else
using MatrixWord = u64;
#endif

// All the threads of a block make a TribeMatrix, add the tribe's rows between them, and write().
// `scratch_for_tribe` in tribes.py gives the bytes that it takes.
struct TribeMatrix {
  static constexpr u32 WORD_BITS = 8 * sizeof(MatrixWord);
  i32 first;
  u32 size, width;  // `width` counts a row's words; an odd one spreads a column over the banks
  MatrixWord* bits;
  u32 *valency, *corners;  // the latter holds twice each vertex's triangles

  INLINE TribeMatrix(void* scratch, i32 first_vertex, i32 end_vertex)
      : first(first_vertex), size(end_vertex - first_vertex),
        width((size + WORD_BITS - 1) / WORD_BITS | ON_DEVICE),
        bits(static_cast<MatrixWord*>(scratch)),
        valency(reinterpret_cast<u32*>(bits + size * width)), corners(valency + size) {
    const u32 words = size * width, counts = 2 * size;
    ROLLED
    for (u32 i = THREAD_IN_BLOCK; i < words; i += BLOCK_SIZE) bits[i] = 0;
    ROLLED
    for (u32 i = THREAD_IN_BLOCK; i < counts; i += BLOCK_SIZE) valency[i] = 0;
    wait_for_block();
  }

  INLINE void add(i32 one, i32 other, u32 copies = 1) const {
    const u32 u = one - first, v = other - first;
    fetch_add(valency + u, copies), fetch_add(valency + v, copies);
    fetch_or(bits + u * width + v / WORD_BITS, MatrixWord(1) << v % WORD_BITS);
    fetch_or(bits + v * width + u / WORD_BITS, MatrixWord(1) << u % WORD_BITS);
  }

  INLINE u32 degree(u32 u) const {
    u32 count = 0;
    ROLLED
    for (u32 i = 0; i < width; ++i) count += count_bits(bits[u * width + i]);
    return count;
  }

  // A GPU's thread takes a word at a time, so that a hub's row is shared. An edge is taken from its
  // lower end, and its triangles are the bits that the rows of its ends have in common.
  INLINE void count_corners_by_word() const {
    ROLLED
    for (u32 cell = THREAD_IN_BLOCK; cell < size * width; cell += BLOCK_SIZE) {
      const u32 u = cell / width, first_v = (cell - u * width) * WORD_BITS;
      if (first_v + WORD_BITS <= u) continue;
      MatrixWord later = first_v < u ? bits[cell] >> (u - first_v) << (u - first_v) : bits[cell];
      u32 own = 0;
      for (; later; later &= later - 1) {
        const u32 v = first_v + lowest_bit(later);
        u32 common = 0;
        ROLLED
        for (u32 i = 0; i < width; ++i)
          common += count_bits(bits[u * width + i] & bits[v * width + i]);
        if (common) fetch_add(corners + v, common);
        own += common;
      }
      if (own) fetch_add(corners + u, own);
    }
  }

  // The host takes an edge from its end of lower degree, whose row has few words that are not 0.
  INLINE void count_corners_by_row(const i32* neighbours) const {
    u16 word[MAX_TRIBE_SIZE / WORD_BITS + 1], above[MAX_TRIBE_SIZE];
    const auto rank = [&](u32 v) { return neighbours[2 * v] * MAX_TRIBE_SIZE + i32(v); };
    for (u32 u = 0; u < size; ++u) {
      if (neighbours[2 * u] < 2) continue;
      const MatrixWord* row = bits + u * width;
      u32 n_words = 0, n_above = 0, own = 0;
      for (u32 i = 0; i < width; ++i) word[n_words] = u16(i), n_words += row[i] != 0;
      const i32 own_rank = rank(u);
      for (u32 i = 0; i < n_words; ++i) {
        for (MatrixWord left = row[word[i]]; left; left &= left - 1) {
          const u32 v = word[i] * WORD_BITS + lowest_bit(left);
          above[n_above] = u16(v), n_above += rank(v) > own_rank;
        }
      }
      for (u32 j = 0; j < n_above; ++j) {
        const MatrixWord* other = bits + above[j] * width;
        u32 common = 0;
        for (u32 i = 0; i < n_words; ++i) common += count_bits(row[word[i]] & other[word[i]]);
        corners[above[j]] += common, own += common;
      }
      corners[u] += own;
    }
  }

  // Writes the agreement column of the counts of the tribe's vertices, and their triangles.
  INLINE void write(i64* all_valency, i32* all_neighbours, i64* all_triangles) const {
    i32* neighbours = all_neighbours + 2 * i64(first);
    wait_for_block();
    ROLLED
    for (u32 u = THREAD_IN_BLOCK; u < size; u += BLOCK_SIZE)
      all_valency[2 * (i64(first) + u)] = valency[u], neighbours[2 * u] = degree(u);
    if constexpr (ON_DEVICE) count_corners_by_word();
    else count_corners_by_row(neighbours);
    wait_for_block();
    ROLLED
    for (u32 u = THREAD_IN_BLOCK; u < size; u += BLOCK_SIZE)
      all_triangles[first + u] = corners[u] / 2;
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
  const TribeMatrix tribe(THIS_SCRATCH, label_start[THIS_ITEM], label_start[THIS_ITEM + 1]);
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
