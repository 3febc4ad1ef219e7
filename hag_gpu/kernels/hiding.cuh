// Showing a graph as an observer sees it: which vertices have an edge, and rows renamed and mixed.

constexpr u32 ROW_SHUFFLE = 1002, CONFLICT_SHUFFLE = 1003;  // level numbers that no tree reaches

KERNEL(flag_ends, const i32* source, const i32* target, u8* occupied) {
  const Span run = THIS_RUN;
  for (i64 row = run.begin; row < run.end; ++row) occupied[source[row]] = occupied[target[row]] = 1;
}

// The listed rows under their ends' new names, the smaller first.
KERNEL(rename_rows, const i64* row, const i32* source, const i32* target, const i32* name,
       i32* out_source, i32* out_target) {
  const Span run = THIS_RUN;
  for (i64 first = run.begin; first < run.end; first += BATCH) {
    const int count = batch_size(first, run.end);
    i32 one[BATCH], other[BATCH];  // fetched in a loop of their own, so that cache misses overlap
    for (int j = 0; j < count; ++j) one[j] = source[row[first + j]];
    for (int j = 0; j < count; ++j) other[j] = target[row[first + j]];
    for (int j = 0; j < count; ++j) one[j] = name[one[j]], other[j] = name[other[j]];
    for (int j = 0; j < count; ++j) out_source[first + j] = smaller(one[j], other[j]);
    for (int j = 0; j < count; ++j) out_target[first + j] = larger(one[j], other[j]);
  }
}

// The direct sampler's row for each place of the hidden order, from `first_place` on.
//
// Block b mixes the agreement rows of one label with conflict rows dealt from the whole graph.
// Left beside its own label's rows, a conflict row would betray its other end as wild.
KERNEL(mix_rows, i64 first_place, u64 seed, i64 n_labels, const i64* block_start,
       const i64* agreement_row, const i64* dealt_start, const i64* conflict_start,
       const i64* conflict_row, i64* row) {
  const Span run = THIS_RUN;
  for (i64 item = run.begin; item < run.end;) {
    const i64 place = first_place + item, block = section_of(block_start, n_labels, place);
    const int count = batch_size(place, smaller(first_place + run.end, block_start[block + 1]));
    const i64 start = block_start[block], size = block_start[block + 1] - start;
    const i64 agreeing = size - (dealt_start[block + 1] - dealt_start[block]);
    i64 drawn[BATCH], dealt[BATCH];
    for (int j = 0; j < count; ++j) drawn[j] = place - start + j;
    shuffle_values(Stream{seed, SHUFFLE, ROW_SHUFFLE, u32(block)}, size, count, drawn);
    const i64 first_row = agreement_row[block];
    for (int j = 0; j < count; ++j) row[item + j] = first_row + drawn[j];

    int slot[BATCH], open = 0;
    const auto is_dealt = [&](int j) { return drawn[j] >= agreeing; };
    for_each_where(count, is_dealt, [&](int j) { slot[open++] = j; });
    for (int i = 0; i < open; ++i) dealt[i] = dealt_start[block] + drawn[slot[i]] - agreeing;
    const Stream dealing{seed, SHUFFLE, CONFLICT_SHUFFLE, 0};
    if (open > 0) shuffle_values(dealing, conflict_start[n_labels], open, dealt);
    for (int i = 0; i < open; ++i) {
      const i64 home = section_of(conflict_start, n_labels, dealt[i]);
      row[item + slot[i]] = conflict_row[home] + dealt[i] - conflict_start[home];
    }
    item += count;
  }
}
