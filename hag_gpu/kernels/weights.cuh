// Marks as whole-number weights, whose running totals are the direct sampler's tables. Sums of
// whole numbers do not depend on their order, so any scan on any backend gives the same tables.
// A total may wrap around 2^64; only differences within one graph are ever taken.

constexpr double CERTAIN = 0x1p62;  // a chance of 1, as a weight

INLINE u64 weight_of(double mark, double scale) { return u64(i64(round_up(mark * scale))); }

// The weight of the entries [first, end) of a table.
INLINE double weight_between(const u64* total, i64 first, i64 end) {
  return double(i64(total[end] - total[first]));
}

// Calls visit(section, begin, end) for each part of the run that lies in one section.
template <class Visit>
INLINE void for_each_section(Span run, const i32* start, i64 n_sections, Visit visit) {
  if (run.begin >= run.end) return;
  i64 section = segment_of(start, n_sections, run.begin);
  for (i64 begin = run.begin; begin < run.end; ++section) {
    const i64 end = smaller(run.end, i64(start[section + 1]));
    if (begin < end) visit(section, begin, end);
    begin = end;
  }
}

// Adds up the weights of each label.
KERNEL(sum_weights, i64 n_labels, const i32* label_start, const double* label_scale,
       const double* mark, u64* label_weight) {
  for_each_section(THIS_RUN, label_start, n_labels, [&](i64 label, i64 begin, i64 end) {
    u64 sum = 0;
    for (i64 vertex = begin; vertex < end; ++vertex)
      sum += weight_of(mark[vertex], label_scale[label]);
    add_atomically(label_weight + label, sum);
  });
}

// Each vertex's weight, and the same with the wild vertices left at 0.
KERNEL(weigh_marks, i64 n_labels, const i32* label_start, const double* label_scale,
       const double* mark, const u8* wild, u64* weight, u64* tame_weight) {
  for_each_section(THIS_RUN, label_start, n_labels, [&](i64 label, i64 begin, i64 end) {
    const double scale = label_scale[label];
    for (i64 vertex = begin; vertex < end; ++vertex) {
      const u64 own = weight_of(mark[vertex], scale);
      weight[vertex] = own;
      tame_weight[vertex] = own & (u64(wild[vertex]) - 1);
    }
  });
}

// The chance that a pair of the vertex's group joins it to a later vertex. Over a group these add
// up to the chance that a pair is no loop, with nothing lost to cancellation beside a hub.
KERNEL(weigh_first_ends, i64 n_groups, const i32* group_start, const u64* mass, u64* chance) {
  for_each_section(THIS_RUN, group_start, n_groups, [&](i64 group, i64 begin, i64 end) {
    const i32 group_end = group_start[group + 1];
    const double whole = larger(weight_between(mass, group_start[group], group_end), 1.0);
    const double unit = 2.0 * CERTAIN / (whole * whole);
    for (i64 vertex = begin; vertex < end; ++vertex) {
      const double own = weight_between(mass, vertex, vertex + 1);
      chance[vertex] = u64(i64(own * weight_between(mass, vertex + 1, group_end) * unit));
    }
  });
}
