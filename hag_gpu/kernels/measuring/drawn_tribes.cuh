// Draws a tribe's agreement rows by the direct method and measures them, without storing any. The
// rows are exactly those of draw_rows. Conflict rows are left to that kernel, and so is any tribe
// that has too many vertices for a matrix, or too many rows for one block.

#pragma once

#include "../common/blocks.cuh"
#include "../common/prelude.cuh"
#include "../common/sections.cuh"
#include "../generating/direct/ends.cuh"
#include "../generating/direct/rows.cuh"
#include "../generating/direct/segments.cuh"
#include "tribes.cuh"

constexpr i64 MAX_TRIBE_ROWS = 1 << 22;
constexpr int TEAMS_SHARE = 256;     // the rows that a team of a GPU's block takes at a time
constexpr int BUFFERED_ROWS = 2048;  // and those that a host thread does

// Returns a label's agreement rows, which follow its two conflict segments for each level above it.
INLINE Span agreement_rows(i64 label, i32 label_depth, const i32* first_segment,
                           const i64* row_start) {
  return {row_start[first_segment[label] + 2 * label_depth], row_start[first_segment[label + 1]]};
}

INLINE bool fits_a_block(i32 size, i32 max_size, Span rows) {
  return size <= max_size && rows.end - rows.begin <= MAX_TRIBE_ROWS;
}

// Writes the rows of each segment that measure_drawn_tribes leaves out, and counts the tribes that
// it does. The work items are segments.
KERNEL(count_unmeasured_rows, i32 max_size, i32 label_depth, const i32* label_start,
       const i32* first_segment, const i32* segments, const i64* row_start, i64* rows,
       u64* n_large) {
  const Span run = THIS_RUN;
  for (i64 index = run.begin; index < run.end; ++index) {
    const Segment& own = reinterpret_cast<const Segment*>(segments)[index];
    const i32 size = label_start[own.label + 1] - label_start[own.label];
    const Span agreeing = agreement_rows(own.label, label_depth, first_segment, row_start);
    const bool fits = fits_a_block(size, max_size, agreeing);
    rows[index] = fits && own.kind == WITHIN ? 0 : row_start[index + 1] - row_start[index];
    if (!fits && index == first_segment[own.label]) add_atomically(n_large, 1);
  }
}

// This takes the place of RowColumns on a GPU, so that rows go from registers into the matrix.
struct RowsToMatrix {
  TribeMatrix& tribe;

  INLINE RowsToMatrix from(i64) const { return *this; }
  INLINE void put(i64, Ends ends) const { tribe.add(ends.one, ends.other); }
};

// Draws and measures each label that fits. The tables must be those of a whole forest.
SCRATCH_KERNEL(measure_drawn_tribes, i32 max_size, i32 label_depth, const i32* first_segment,
               const i32* segments, const i64* row_start, i64 n_vertices, const i32* label_start,
               const u64* label_seed, const i32* label_place, const u64* tables, const i32* guides,
               i64* valency, i32* neighbours, i64* triangles) {
  const i64 label = THIS_ITEM;
  const Span rows = agreement_rows(label, label_depth, first_segment, row_start);
  if (!fits_a_block(label_start[label + 1] - label_start[label], max_size, rows)) return;
  TribeMatrix tribe(THIS_SCRATCH, label_start[label], label_start[label + 1]);
  const LabelRange labels{segments, 0, n_vertices, label_start, label_seed,
                          label_place, tables, guides};
  Cursor segment(row_start, first_segment[label + 1]);
  segment.index = first_segment[label];  // a conflict segment, from which the search is short

  if constexpr (ON_DEVICE) {
    const i64 step = BLOCK_SIZE / TEAM * TEAMS_SHARE;
    for (i64 row = rows.begin + THREAD_IN_BLOCK / TEAM * TEAMS_SHARE; row < rows.end; row += step) {
      const Span share{row, smaller(rows.end, row + TEAMS_SHARE)};
      draw_run<true>(labels, segment, share, {}, RowsToMatrix{tribe});
    }
  } else {
    i32 source[BUFFERED_ROWS], target[BUFFERED_ROWS];
    for (i64 row = rows.begin; row < rows.end; row += BUFFERED_ROWS) {
      const i64 count = smaller(i64(BUFFERED_ROWS), rows.end - row);
      draw_run<true>(labels, segment, {0, count}, {row}, RowColumns{source, target});
      for (i64 j = 0; j < count; ++j) tribe.add(source[j], target[j]);
    }
  }
  tribe.write(valency, neighbours, triangles);
}
