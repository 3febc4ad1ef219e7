// The rows of the direct sampler: a range of them, or any that are listed.

// Rows from `first_row` on; or, if `listed`, those in `row`. `level` is filled if `with_levels`.
KERNEL(draw_rows, i64 first_row, i32 listed, const i64* row, i64 n_segments, const i32* segments,
       const i64* row_start, i32 first_vertex, i64 n_vertices, const i32* label_start,
       const u64* label_seed, const i32* label_place, const u64* tables, const i32* guides,
       const i32* wild_start, const i32* wild_section, const i32* wild_vertex, const u64* wild_mass,
       const i32* wild_guide, i32* source, i32* target, i32 with_levels, i8* level) {
  const Span run = THIS_RUN;
  const Stretch stretch{segments, first_vertex, n_vertices, label_start, label_seed,
                        label_place, tables, guides, wild_start, wild_section,
                        wild_vertex, wild_mass, wild_guide};
  i64 index = -1;
  for (i64 item = run.begin; item < run.end;) {
    const i64 own_row = listed ? row[item] : first_row + item;
    const bool is_next = !listed && index >= 0 && own_row < row_start[index + 2];
    index = is_next ? index + 1 : segment_of(row_start, n_segments, own_row);
    const Segment& segment = stretch.segment(index);
    const EdgeLaw law = stretch.law(segment);
    const i64 at = own_row - row_start[index];
    const int count = listed ? 1 : int(smaller(run.end - item, row_start[index + 1] - own_row));
    if (RUN == 1 || count < FEW_ROWS) {
      for (int j = 0; j < (RUN == 1 ? 1 : count); ++j) {
        const Ends ends = stretch.vertices(law, law.draw(at + j));
        source[item + j] = ends.one, target[item + j] = ends.other;
      }
    } else {
      draw_many(stretch, law, at, count, source + item, target + item);
    }
    for (int j = 0; with_levels && j < count; ++j) level[item + j] = i8(segment.level);
    item += count;
  }
}
