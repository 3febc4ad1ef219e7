// Draws the direct sampler's rows (edges): a range of them, or any that are listed. ends.cuh
// defines each row. The rows of a segment share their tables, so many are drawn at once.

#pragma once

#include "../../common/prelude.cuh"
#include "../../common/sections.cuh"
#include "ends.cuh"
#include "segments.cuh"
#include "shortcuts.cuh"
#include "teams.cuh"

constexpr int DRAWING_RUN = 512;  // quicker on an H100 than half or twice as many rows

// This is where drawn rows usually go. On a GPU, anything with the same two methods can take them.
struct RowColumns {
  i32 *__restrict__ source, *__restrict__ target;

  INLINE RowColumns from(i64 item) const { return {source + item, target + item}; }
  INLINE void put(i64 item, Ends ends) const { source[item] = ends.one, target[item] = ends.other; }
};

// Draws up to `count` rows of a segment from its row `row` on, in the way that suits the machine.
// Returns how many it drew. A GPU draws none of a short segment. It also searches with shortened
// numbers, so it stops before any row that those might give to the wrong one of two vertices.
template <class Out>
INLINE int draw_together(const LabelRange& labels, const Segment& segment, i64 row, int count,
                         Out out) {
  if constexpr (ON_DEVICE) {
    if (count < MIN_TEAM_ROWS) return 0;
    if (segment.kind == WITHIN && segment.end - segment.first <= TEAM)
      return draw_clan_as_team(labels, segment, row, count, out);
    return draw_any_as_team(labels, segment, row, count, out);
  } else {
    const EdgeLaw law = labels.law(segment);
    if (count >= FEW_ROWS) draw_many(labels, law, row, count, out.source, out.target);
    for (int j = 0; count < FEW_ROWS && j < count; ++j)
      out.put(j, labels.vertices(law, law.draw(row + j)));
    return count;
  }
}

// This says which row each work item is: the rows from `first` on, or those listed in `row`.
struct RowChoice {
  i64 first = 0;
  bool listed = false;
  const i64* row = nullptr;
  bool with_levels = false;
  i8* level = nullptr;  // gets the level that made each row
};

// Draws the rows of a team's run of items. `segment` must not have passed the first of them. A
// caller that has no conflict rows says so, and their code is then left out.
template <bool AllWithin, class Out>
INLINE void draw_run(const LabelRange& labels, Cursor<i64>& segment, Span run, RowChoice rows,
                     Out out) {
  const auto current = [&] {
    Segment own = labels.segment(segment.index);
    if (AllWithin) own.kind = WITHIN;
    return own;
  };
  for (i64 item = run.begin; item < run.end;) {
    if (!rows.listed) {
      segment.move_to(rows.first + item);
      const Segment own = current();
      const i64 at = rows.first + item - segment.start[segment.index];
      const int count = int(smaller(run.end, segment.end - rows.first) - item);
      const int drawn = draw_together(labels, own, at, count, out.from(item));
      ROLLED
      for (int j = LANE; rows.with_levels && j < drawn; j += TEAM)
        rows.level[item + j] = i8(own.level);
      item += drawn;
      if (drawn == count) continue;
    }
    // Each lane draws one row exactly: a listed one, or one that draw_together left.
    if (const i64 own_item = item + LANE; own_item < run.end) {
      const i64 own_row = rows.listed ? rows.row[own_item] : rows.first + own_item;
      if (rows.listed) segment = {segment.start, segment.count};
      segment.move_to(own_row);
      const EdgeLaw law = labels.law(current());
      out.put(own_item, labels.vertices(law, law.draw(own_row - segment.start[segment.index])));
      if (rows.with_levels) rows.level[own_item] = i8(law.stream.level);
    }
    item += TEAM;
  }
}

// Draws the rows from `first_row` on or, if `listed`, those in `row`. It fills `level` on request.
TEAM_KERNEL(draw_rows, i64 first_row, i32 listed, const i64* row, i64 n_segments,
            const i32* segments, const i64* row_start, i32 first_vertex, i64 n_vertices,
            const i32* label_start, const u64* label_seed, const i32* label_place,
            const u64* tables, const i32* guides, const i32* wild_start, const i32* wild_section,
            const i32* wild_vertex, const u64* wild_mass, const i32* wild_guide,
            i32* __restrict__ source, i32* __restrict__ target, i32 with_levels, i8* level) {
  const LabelRange labels{segments, first_vertex, n_vertices, label_start, label_seed,
                          label_place, tables, guides, wild_start, wild_section,
                          wild_vertex, wild_mass, wild_guide};
  Cursor segment(row_start, n_segments);
  const RowChoice rows{first_row, listed != 0, row, with_levels != 0, level};
  draw_run<false>(labels, segment, TEAMS_RUN_OF(DRAWING_RUN), rows, RowColumns{source, target});
}
