// The rows of the direct sampler: a range of them, or any that are listed.

// Rows from `first_row` on; or, if `listed`, those in `row`. `level` is filled if `with_levels`.
TEAM_KERNEL(draw_rows, i64 first_row, i32 listed, const i64* row, i64 n_segments,
            const i32* segments, const i64* row_start, i32 first_vertex, i64 n_vertices,
            const i32* label_start, const u64* label_seed, const i32* label_place,
            const u64* tables, const i32* guides, const i32* wild_start, const i32* wild_section,
            const i32* wild_vertex, const u64* wild_mass, const i32* wild_guide, i32* source,
            i32* target, i32 with_levels, i8* level) {
  const Span run = THIS_TEAMS_RUN;
  const Stretch stretch{segments, first_vertex, n_vertices, label_start, label_seed,
                        label_place, tables, guides, wild_start, wild_section,
                        wild_vertex, wild_mass, wild_guide};
  Cursor segment(row_start, n_segments);
  EdgeLaw law;
  i64 start = 0;
  // Gives the row's number within its segment.
  const auto go_to = [&](i64 own_row) {
    if (segment.move_to(own_row))
      law = stretch.law(stretch.segment(segment.index)), start = row_start[segment.index];
    return own_row - start;
  };
  const auto write = [&](i64 item, Ends entries) {
    const Ends ends = stretch.vertices(law, entries);
    source[item] = ends.one, target[item] = ends.other;
    if (with_levels) level[item] = i8(law.stream.level);
  };

  if (listed) {
    for (i64 item = run.begin + LANE; item < run.end; item += TEAM) {
      segment = {row_start, n_segments};
      const i64 at = go_to(row[item]);
      write(item, law.draw(at));
    }
  } else if constexpr (ON_DEVICE) {
    // Rows 2k and 2k + 1 of a segment share their random words. A lane looks at two items, and
    // draws both rows of any such pair that begins at one of them.
    for (i64 first = run.begin + 2 * LANE; first < run.end; first += 2 * TEAM) {
      for (i64 item = first; item < smaller(first + 2, run.end); ++item) {
        const i64 at = go_to(first_row + item);
        const bool is_second = at & 1;
        if (is_second && item > 0) continue;  // drawn with the row before it
        const Words x = law.words(at);
        write(item, law.draw(at, x));
        if (is_second || item + 1 >= smaller(items, segment.end - first_row)) continue;
        ++item;
        write(item, law.draw(at | 1, x));
      }
    }
  } else {
    for (i64 item = run.begin; item < run.end;) {
      const i64 at = go_to(first_row + item);
      const int count = int(smaller(run.end, segment.end - first_row) - item);
      if (count < FEW_ROWS) {
        for (int j = 0; j < count; ++j) write(item + j, law.draw(at + j));
      } else {
        draw_many(stretch, law, at, count, source + item, target + item);
        for (int j = 0; with_levels && j < count; ++j) level[item + j] = i8(law.stream.level);
      }
      item += count;
    }
  }
}
