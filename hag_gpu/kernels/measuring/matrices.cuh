// Measures the agreement graph of small labels, in a triangular adjacency matrix of bits for each.
// Nothing is sorted, and ids and rows may come in any order.
//
// The vertices of those labels get consecutive numbers, called slots, label by label. A pair is two
// slots, `low` and `high`. The first row to set a pair's bit is its edge; a later one is a repeat.

#pragma once

#include "../common/blocks.cuh"
#include "../common/prelude.cuh"

constexpr i32 NO_SLOT = -1;
constexpr int NEW_EDGE_SHIFT = 16;  // a shared sum counts edges from this bit up, and rows below it

// With runs this short, the rows that a GPU works on at once are of few enough labels for their
// matrices to stay in its cache.
constexpr int MATRIX_RUN = 384;

// These are the columns of `tallies`, which counts each run's new edges and repeats.
enum RowKind { NEW_EDGES, REPEATS, ROW_KINDS };

// Returns a pair's bit, from its ends' numbers within the label. The diagonal is never set.
INLINE u32 bit_of(u32 low, u32 high) { return high * (high + 1) / 2 + low; }

// Gives each vertex the next slot of its label, or NO_SLOT if the label's `next_slot` is negative.
ACCUMULATES
KERNEL(assign_slots, const i32* label, i32* next_slot, i32* slot, i32* slot_label) {
  const i64 first = THIS_RUN.begin;
  for (i64 vertex = first; vertex < first + RUN && vertex - LANE < items; ++vertex) {
    const i32 own = label[smaller(vertex, items - 1)], first_lanes = from_lane(own, 0);
    const bool has_slot = vertex < items && next_slot[own] >= 0;
    // Labels often come in order, so the first lane takes slots for all that share its label.
    const bool shares = has_slot && own == first_lanes;
    int count = 0;
    const int rank = take_place(shares, count);
    const bool takes = has_slot && (LANE == 0 || !shares);
    const i32 taken = takes ? fetch_add(next_slot + own, shares ? count : 1) : NO_SLOT;
    const i32 shared = from_lane(taken, 0) + rank, given = shares ? shared : taken;
    if (vertex < items) slot[vertex] = given;
    if (has_slot) slot_label[given] = own;
  }
}

// Sets the bit of each agreement row within the slots [first_slot, end_slot), and updates `valency`
// and `degree` at both its ends. Each run packs its new edges at the front of its slice of `low`
// and `high`, and its repeats at the back, after those of earlier launches.
//
// If `lists_others`, it also lists the offsets of the rows that no matrix takes: conflicts, those
// of large labels, and any loop or row of no weight from a damaged file.
ACCUMULATES
BLOCK_KERNEL(mark_pairs, const i32* source, const i32* target, i32 weighted, const i64* weight,
             const i32* slot, const i32* slot_label, const i32* label_start, const i64* first_word,
             i32 first_slot, i32 end_slot, u32* bits, i64* valency, i32* degree, i32* low,
             i32* high, i64* pair_weight, i32* tallies, i32 lists_others, i32* other_offset,
             i64* n_others) {
  SHARED_CELLS(cells);
  const SharedSums counts(cells, [&](u32 own, u32 sum) {
    const u32 rows = sum % (1 << NEW_EDGE_SHIFT), edges = sum >> NEW_EDGE_SHIFT;
    if (rows) accumulate(valency + own, i64(rows));
    if (edges) accumulate(degree + own, i32(edges));
  });
  const Span run = TEAMS_RUN_OF(MATRIX_RUN);
  if (run.begin < run.end) {
    const int length = int(run.end - run.begin);
    i32* tally = tallies + ROW_KINDS * TEAM_INDEX;
    int edges = tally[NEW_EDGES], repeats = tally[REPEATS], others = 0;
    ROLLED
    for (int offset = LANE; offset - LANE < length; offset += TEAM) {
      const i64 row = run.begin + smaller(offset, length - 1), copies = weighted ? weight[row] : 1;
      const i32 one = slot[source[row]], other = slot[target[row]];
      const i32 own_low = smaller(one, other), own_high = larger(one, other);
      const i32 label = own_low == NO_SLOT ? 0 : slot_label[own_high], first = label_start[label];
      const bool agrees = own_low >= first && own_low != own_high && copies > 0;
      const bool is_taken = offset < length && agrees && first >= first_slot && first < end_slot;
      bool is_new = false;
      if (is_taken) {
        const u32 bit = bit_of(own_low - first, own_high - first), mask = 1u << bit % 32;
        u32* word = bits + first_word[label] + bit / 32;
        // Most rows repeat a pair, and reading a bit costs less than setting it.
        is_new = !(read_latest(word) & mask) && !(fetch_or(word, mask) & mask);
        const u32 amount = u32(is_new) << NEW_EDGE_SHIFT | !weighted;
        counts.add(own_low, amount), counts.add(own_high, amount);
        if (weighted) accumulate(valency + own_low, copies), accumulate(valency + own_high, copies);
      }
      const int front = take_place(is_new, edges), back = take_place(is_taken && !is_new, repeats);
      if (is_taken) {
        const i64 place = run.begin + (is_new ? front : length - 1 - back);
        low[place] = own_low, high[place] = own_high;
        if (weighted) pair_weight[place] = copies;
      }
      const bool is_other = lists_others && offset < length && !agrees;
      if (lanes_where(is_other)) {
        const int place = take_place(is_other, others);
        if (is_other) other_offset[run.begin + place] = offset;
      }
    }
    if (LANE == 0) tally[NEW_EDGES] = edges, tally[REPEATS] = repeats;
    if (LANE == 0 && lists_others) n_others[TEAM_INDEX] = others;
  }
  counts.flush();
}

// Copies out the rows that mark_pairs listed. others_end is the running total of their counts.
TEAM_KERNEL(gather_others, const i64* others_end, const i32* other_offset, const i32* source,
            const i32* target, i32 weighted, const i64* weight, i32* out_source, i32* out_target,
            i64* out_weight) {
  const Span run = TEAMS_RUN_OF(MATRIX_RUN);
  if (run.begin >= run.end) return;
  const i64 first = TEAM_INDEX ? others_end[TEAM_INDEX - 1] : 0;
  ROLLED
  for (i64 at = first + LANE; at < others_end[TEAM_INDEX]; at += TEAM) {
    const i64 row = run.begin + other_offset[run.begin + at - first];
    out_source[at] = source[row], out_target[at] = target[row];
    if (weighted) out_weight[at] = weight[row];
  }
}

// Points an edge at its end of higher degree. Even a hub is then the tail of few edges.
struct Upward {
  i32 tail, head;

  INLINE Upward(const i32* degree, i32 low, i32 high) {
    const bool turn = degree[high] < degree[low];
    tail = turn ? high : low, head = turn ? low : high;
  }
};

// Lists the new edges of the slots [first_slot, end_slot) by their tails, in two launches. The
// first counts each tail's edges in `list_start`, which the caller then makes a running total. The
// second, with `fills` set, writes each list backwards, and so leaves its start in `list_start`.
ACCUMULATES
TEAM_KERNEL(list_upward_edges, i32 fills, const i32* low, const i32* high, const i32* tallies,
            i32 first_slot, i32 end_slot, const i32* degree, i64* list_start, i32* head) {
  const Span run = TEAMS_RUN_OF(MATRIX_RUN);
  if (run.begin >= run.end) return;
  const i64 end = run.begin + tallies[ROW_KINDS * TEAM_INDEX + NEW_EDGES];
  ROLLED
  for (i64 at = run.begin + LANE; at < end; at += TEAM) {
    if (low[at] < first_slot || low[at] >= end_slot) continue;
    const Upward edge(degree, low[at], high[at]);
    i64* bound = list_start + (edge.tail - first_slot);
    if (fills) head[fetch_add(bound, i64(-1)) - 1] = edge.head;
    else accumulate(bound, i64(1));
  }
}

// Writes each listed edge's tail. Doing that in order here costs a GPU far less than scattering it
// beside the head. The work items are the slots from first_slot on.
KERNEL(write_tails, i32 first_slot, const i64* list_start, i32* tail) {
  const Span run = THIS_RUN;
  for (i64 list = run.begin; list < run.end; ++list) {
    ROLLED
    for (i64 at = list_start[list], end = list_start[list + 1]; at < end; ++at)
      tail[at] = first_slot + i32(list);
  }
}

// Adds twice each slot's triangles to `corners`. Two edges with one tail (a wedge) make a triangle
// if the bit for their heads is set. Each of the two edges finds that triangle, hence the doubling.
ACCUMULATES
BLOCK_KERNEL(close_wedges, const i32* tail, const i32* head, const i64* list_start, i32 first_slot,
             const i32* slot_label, const i32* label_start, const i64* first_word, const u32* bits,
             i64* corners) {
  SHARED_CELLS(cells);
  const SharedSums sums(cells, [&](u32 own, u32 sum) { accumulate(corners + own, i64(sum)); });
  const Span run = THIS_LANES_RUN;
  ROLLED
  for (i64 edge = run.begin; edge < run.end; edge += TEAM) {
    const i32 centre = tail[edge], own = head[edge], label = slot_label[centre];
    const i32 first = label_start[label];
    const i64* bounds = list_start + (centre - first_slot);
    const i32* list = head + bounds[0];
    const u32* matrix = bits + first_word[label];
    u32 closed = 0;
    for (int i = 0, length = int(bounds[1] - bounds[0]); i < length; ++i) {
      const u32 bit = bit_of(smaller(own, list[i]) - first, larger(own, list[i]) - first);
      closed += matrix[bit / 32] >> bit % 32 & 1;
    }
    if (closed) sums.add(centre, closed), sums.add(own, 2 * closed);
  }
  sums.flush();
}

// Counts each edge's copies among the rows that mark_pairs packed. The lists must cover all slots.
ACCUMULATES
TEAM_KERNEL(count_copies, const i32* low, const i32* high, i32 weighted, const i64* pair_weight,
            const i32* tallies, const i32* degree, const i64* list_start, const i32* head,
            i64* copies) {
  const Span run = TEAMS_RUN_OF(MATRIX_RUN);
  if (run.begin >= run.end) return;
  const i32* tally = tallies + ROW_KINDS * TEAM_INDEX;
  for (i64 at = run.begin + LANE; at < run.end; at += TEAM) {
    if (at >= run.begin + tally[NEW_EDGES] && at < run.end - tally[REPEATS]) continue;
    const Upward edge(degree, low[at], high[at]);
    i64 place = list_start[edge.tail];
    while (head[place] != edge.head) ++place;
    accumulate(copies + place, weighted ? pair_weight[at] : 1);
  }
}

// Copies each slot's counts to its vertex's agreement column. A slot with no edge is skipped, since
// its label's rows may come in another call.
KERNEL(copy_slot_counts, const i32* slot, const i64* slot_valency, const i32* degree,
       i32 with_triangles, const i64* corners, i64* valency, i32* neighbours, i64* triangles) {
  const Span run = THIS_RUN;
  for (i64 vertex = run.begin; vertex < run.end; ++vertex) {
    const i32 own = slot[vertex];
    if (own == NO_SLOT || !degree[own]) continue;
    valency[2 * vertex] = slot_valency[own], neighbours[2 * vertex] = degree[own];
    if (with_triangles) triangles[vertex] = corners[own] / 2;
  }
}
