// Edges from half-edges. Pair p of a group joins the owners of the images of positions 2p and
// 2p + 1 under the group's shuffle; an odd half-edge is left over. The work items are the pairs of
// a whole level, so a hub's edges spread over as many threads as anyone else's.

enum Filter : i32 { KEEP_ALL, DROP_LOOPS, NEED_WILD_END };

// Which pairs of a group become edges.
struct Censor {
  i32 filter;
  const u8* hint;
  const i32* label;
  const u8* wild;
  double agreement_share;
  Stream thinning;

  INLINE bool allows(i32 one, i32 other, i64 pair) const {
    const bool agree = label[one] == label[other];
    if (agreement_share >= 1.0 || !agree) return agree | wild[one] | wild[other];
    const Words x = thinning.at(pair);
    return uniform(x.a, x.b) < agreement_share;
  }
};

// Joins `count` pairs of the group of vertices [first, end). Returns how many edges it wrote.
template <class Half, class Word>
INLINE int join(const Owners& owners, const Censor& censor, Stream stream, i32 first, i32 end,
                i64 first_pair, int count, i32* source, i32* target) {
  const i64 base = owners.half_edge_start[first];
  Word position[SLOTS];
  for (int j = 0; j < padded(2 * count); ++j) position[j] = Word(2 * first_pair) + j;
  shuffle<Half>(stream, owners.half_edge_start[end] - base, 2 * count, position);

  int pair[BATCH];
  if (censor.filter == NEED_WILD_END) {
    u8 hint[SLOTS];
    for (int j = 0; j < 2 * count; ++j)
      hint[j] = censor.hint[(base + i64(position[j])) >> owners.guide_shift];
    const auto may_survive = [&](int j) {
      return (hint[2 * j] == 0) | (hint[2 * j + 1] == 0) | (hint[2 * j] == hint[2 * j + 1]);
    };
    int listed = 0;
    for_each_where(count, may_survive, [&](int j) {
      position[2 * listed] = position[2 * j];
      position[2 * listed + 1] = position[2 * j + 1];
      pair[listed++] = j;
    });
    count = listed;
  }

  i32 ends[SLOTS];
  owners.find(first, end, 2 * count, position, ends);
  if (censor.filter == NEED_WILD_END) {
    for (int j = 0; j < 2 * count; ++j)
      prefetch(censor.label + ends[j]), prefetch(censor.wild + ends[j]);
    u8 allowed[BATCH];
    for (int j = 0; j < count; ++j)
      allowed[j] = censor.allows(ends[2 * j], ends[2 * j + 1], first_pair + pair[j]);
    for (int j = 0; j < count; ++j) ends[2 * j + 1] = allowed[j] ? ends[2 * j + 1] : ends[2 * j];
  }
  // An edge moves as one word; splitting the words into two columns is then vector work.
  u64 both[BATCH], kept[BATCH];
  for (int j = 0; j < count; ++j) both[j] = u64(u32(ends[2 * j + 1])) << 32 | u32(ends[2 * j]);
  int written = 0;
  const bool keep_loops = censor.filter == KEEP_ALL;
  const auto is_edge = [&](int j) { return (u32(both[j]) != u32(both[j] >> 32)) | keep_loops; };
  for_each_where(count, is_edge, [&](int j) { kept[written++] = both[j]; });
  for (int j = 0; j < written; ++j) source[j] = i32(kept[j]), target[j] = i32(kept[j] >> 32);
  return written;
}

// Each run packs the edges that it keeps at the front of its own slice, and counts them in `kept`.
KERNEL(pair_half_edges, i64 first_pair, i32 level, i32 filter, i64 n_graphs,
       const i32* graph_start, const u64* seed, const double* agreement_share, i64 n_groups,
       const i32* group_start, const i64* pair_start, const i64* half_edge_start, const i32* guide,
       i32 guide_shift, const u8* hint, const i32* label, const u8* wild, i32* source, i32* target,
       i32* kept) {
  const Span run = THIS_RUN;
  if (run.begin >= run.end) return;
  const Owners owners{half_edge_start, guide, guide_shift};
  i64 written = run.begin;
  i64 group = segment_of(pair_start, n_groups, first_pair + run.begin);

  for (i64 pair = first_pair + run.begin; pair < first_pair + run.end;) {
    while (pair_start[group + 1] <= pair) ++group;
    const int count = batch_size(pair, smaller(first_pair + run.end, pair_start[group + 1]));
    const i32 first = group_start[group], end = group_start[group + 1];
    const i64 graph = segment_of(graph_start, n_graphs, first), at = pair - pair_start[group];
    const Stream stream{seed[graph], SHUFFLE, u32(level), u32(first - graph_start[graph])};
    const Stream thinning{stream.seed, THINNING, stream.level, stream.vertex};
    const Censor censor{filter, hint, label, wild, agreement_share[graph], thinning};

    i32 *one = source + written, *other = target + written;
    if (half_edge_start[end] - half_edge_start[first] <= NARROW_LIMIT)
      written += join<u16, u32>(owners, censor, stream, first, end, at, count, one, other);
    else
      written += join<u32, u64>(owners, censor, stream, first, end, at, count, one, other);
    pair += count;
  }
  kept[RUN_INDEX] = i32(written - run.begin);
}

// Closes the gaps between the runs. kept_end is the running total of their counts.
KERNEL(gather_edges, const i64* kept_end, const i32* source, const i32* target,
       i32* __restrict__ out_source, i32* __restrict__ out_target) {
  const Span run = THIS_RUN;
  if (run.begin >= run.end) return;
  const i64 first = RUN_INDEX ? kept_end[RUN_INDEX - 1] : 0, count = kept_end[RUN_INDEX] - first;
  for (i64 j = 0; j < count; ++j) out_source[first + j] = source[run.begin + j];
  for (i64 j = 0; j < count; ++j) out_target[first + j] = target[run.begin + j];
}
