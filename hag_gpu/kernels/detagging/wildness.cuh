// Scores how much likelier each vertex's edges are if it is wild, and picks a share of its
// neighbours at random, than if it is tame, and picks them all locally. An edge's lift is how much
// likelier it is as a local edge than as a random one. It is the product of three lifts: by labels,
// by triangles and by degrees. For a share r and a vertex of degree d, the log ratio is
//
//   sum over its edges of log(1 - r + r / lift), divided by 1 + d / INDEPENDENT_EDGES.
//
// Logarithms are whole numbers, and come from tables that the host makes.

#pragma once

#include "../common/elementary.cuh"
#include "../common/prelude.cuh"
#include "features.cuh"
#include "neighbours.cuh"
#include "sparse.cuh"
#include "votes.cuh"

constexpr int NAT = 256;  // the fixed point of logarithms
constexpr int LOG_HALF = -177, LOG_ZERO = -(1 << 29);
constexpr int SOFTPLUS_END = 8 * NAT;  // from here on, log(1 + exp(-x)) rounds to 0
constexpr int STATES = 4;              // a vertex is tame (0), or wild with one of three shares
constexpr int HALF_WILD = 2;           // the state that picks half its neighbours at random
constexpr double MIN_RANDOM_SHARE = 0.3;      // that of the least wild state
constexpr double NATS_PER_RANDOM_EDGE = 4.0;  // the most evidence that one random edge can give
constexpr double MAX_LIFT = 1e9, MAX_NATS = 1e6;  // so that they convert to integers
constexpr int LIFT_UNIT = 64;                     // the fixed point of a lift that is binned
constexpr int OCTAVE_BITS = 2, BINS_PER_OCTAVE = 1 << OCTAVE_BITS;
constexpr int OCTAVES = 32, BINS = OCTAVES * BINS_PER_OCTAVE;
constexpr int DAMPING_BITS = 28;                  // the fixed point of `dampings`
constexpr int RATIO_BINS = 256, RATIO_SHIFT = 5;  // log ratios are binned by eighths of a nat
constexpr int TELLING_DEGREE = 3;  // with fewer neighbours, a ratio has little room to vary
constexpr int INDEPENDENT_EDGES = 32;  // a hub's edges repeat each other, so count as at most this

// Returns the bin of a number of at least 1, on a log scale.
INLINE int log_bin(u64 x) {
  const int octave = bit_length(x) - 1, step = int((x << OCTAVE_BITS >> octave) % BINS_PER_OCTAVE);
  return smaller(BINS_PER_OCTAVE * octave + step, BINS - 1);
}

INLINE int bin_of_lift(double lift) {
  return log_bin(u64(smaller(lift, MAX_LIFT) * LIFT_UNIT) + 1);
}

// Returns log(exp(a) + exp(b)). `softplus` is a table of log(1 + exp(-x)).
INLINE i32 log_add(const i32* softplus, i32 a, i32 b) {
  return larger(a, b) + softplus[smaller(larger(a - b, b - a), SOFTPLUS_END)];
}

// Scales a vertex's evidence down by its degree's `damping`, as a hub's edges are not independent.
INLINE i32 damped(i64 evidence, i32 damping) { return i32(evidence * damping >> DAMPING_BITS); }

// Holds the bins, a byte each, of an edge's lift as judged by labels and by triangles, and of its
// ends' degrees. Each of those lifts has a table, with a row for each doubling of the lower degree.
struct EdgeBins {
  int by_labels, by_triangles, tail_degree, head_degree;

  static INLINE EdgeBins unpacked(i32 x) { return {x >> 24, u8(x >> 16), u8(x >> 8), u8(x)}; }
  INLINE i32 packed() const {
    return by_labels << 24 | by_triangles << 16 | tail_degree << 8 | head_degree;
  }
  INLINE int octave() const { return smaller(tail_degree, head_degree) >> OCTAVE_BITS; }
  INLINE int label_entry() const { return octave() * BINS + by_labels; }
  INLINE int triangle_entry() const { return (OCTAVES + octave()) * BINS + by_triangles; }
};

// Writes each edge's packed bins. Counts them in `histograms`, whose rows are those of the tables
// of lifts, and then one for each bin of the tail's degree.
ACCUMULATES
KERNEL(bin_edges, const i32* tail, const i32* head, const i64* triangles, const i32* label,
       const i64* counts, const i64* vote_start, const i32* vote_label, const i64* vote_sums,
       const i32* own_place, const i64* mixing_start, const i32* mixing_label, const i64* mixing,
       const double* label_table, const double* overall, i32* edge_bins, i64* histograms) {
  const SparseRows votes{vote_start, vote_label};
  const Mixing label_mixing{{mixing_start, mixing_label}, mixing, label_table, overall};
  const Span run = THIS_RUN;
  for (i64 edge = run.begin; edge < run.end; ++edge) {
    // Each end gives half of the lift by labels: how often its other neighbours have this
    // neighbour's label, over how often random ones would. A missing label gives a lift of 1.
    double by_labels = 0;
    for_each_end({edge, edge + 1}, tail, head, [&](i64, i32 vertex, i32 neighbour) {
      const i32 wanted = label[neighbour];
      if (wanted < 0) return void(by_labels += 0.5);
      const i64 *own = row_of(counts, vertex), entry = find_votes(votes, own_place, vertex, wanted);
      const i64 met = vote_sums[entry * VOTE_COLUMNS + NEIGHBOURS];
      const double at_random = label_mixing.of_label(wanted, END_SHARE);
      const double usual_share = label[vertex] < 0
                                     ? at_random
                                     : label_mixing.share_without(own, label[vertex], wanted, met);
      by_labels += 0.5 * (double(met - 1) + usual_share) / (double(own[LABELLED]) * at_random);
    });
    const i64 one = row_of(counts, tail[edge])[DEGREE], other = row_of(counts, head[edge])[DEGREE];
    const double by_triangles =
        double(triangles[edge]) / ONE * overall[N_ENDS] / double(one * other);
    const EdgeBins bins{bin_of_lift(by_labels), bin_of_lift(by_triangles), log_bin(one),
                        log_bin(other)};
    edge_bins[edge] = bins.packed();
    accumulate(histograms + bins.label_entry(), i64(1));
    accumulate(histograms + bins.triangle_entry(), i64(1));
    accumulate(histograms + (2 * OCTAVES + bins.tail_degree) * BINS + bins.head_degree, i64(1));
  }
}

// Adds each edge's log likelihood ratio of each wild state over tame to both ends' `state_ratios`.
// `degree_lifts` is indexed by the two degrees' bins and the state. `shares` has each state's log
// shares of local and of random edges. With `blames_neighbours`, an edge may instead be random
// because the neighbour is wild, whose log odds are its `ratio` from an earlier round plus `prior`.
ACCUMULATES
KERNEL(add_state_ratios, const i32* tail, const i32* head, const i32* edge_bins, const i32* lifts,
       const i32* degree_lifts, const i32* shares, const i32* softplus, const i32* dampings,
       i32 blames_neighbours, i32 prior, const i32* ratio, i64* state_ratios) {
  const Span run = THIS_RUN;
  const auto likelihood = [&](int state, i32 local) {
    return log_add(softplus, shares[2 * state] + local, shares[2 * state + 1]);
  };
  for (i64 edge = run.begin; edge < run.end; ++edge) {
    const EdgeBins bins = EdgeBins::unpacked(edge_bins[edge]);
    const i32 lift = lifts[bins.label_entry()] + lifts[bins.triangle_entry()];
    const auto add = [&](i64 vertex, int own_bin, i32 neighbour, int other_bin) {
      i32 theirs = 0, not_theirs = 0;  // log chances that it is the neighbour's random edge, or not
      if (blames_neighbours) {
        const i32* back = degree_lifts + (other_bin * BINS + own_bin) * STATES;
        const i32 this_edge = likelihood(HALF_WILD, lift + back[HALF_WILD]) - (lift + back[0]);
        const i32 log_odds = ratio[neighbour] + prior - damped(this_edge, dampings[other_bin]);
        const i32 whole = log_add(softplus, 0, log_odds);
        theirs = log_odds + LOG_HALF - whole;
        not_theirs = log_add(softplus, 0, log_odds + LOG_HALF) - whole;
      }
      const auto local = [&](int state) {
        const i32 alone = lift + degree_lifts[(own_bin * BINS + other_bin) * STATES + state];
        return blames_neighbours ? log_add(softplus, theirs, not_theirs + alone) : alone;
      };
      const i32 tame = local(0);
      for (int state = 1; state < STATES; ++state)
        accumulate(state_ratios + vertex * (STATES - 1) + state - 1,
                   i64(likelihood(state, local(state)) - tame));
    };
    add(tail[edge], bins.tail_degree, head[edge], bins.head_degree);
    add(head[edge], bins.head_degree, tail[edge], bins.tail_degree);
  }
}

// Returns a cap on a vertex's log ratio of wild over tame. A random edge goes to another label with
// chance `leaves`, so a vertex whose neighbours all agree is not wild, however few its triangles.
INLINE i32 wildness_ceiling(i64 degree, i64 agreeing, double leaves) {
  const double random_edges = (double(degree - agreeing) + 0.5) / leaves;
  const double against = double(agreeing) * rough_log(1.0 - MIN_RANDOM_SHARE * leaves);
  const double nats = NATS_PER_RANDOM_EDGE * random_edges + against;
  return i32(NAT * larger(smaller(nats, MAX_NATS), -MAX_NATS));
}

// Averages the wild states into each vertex's log likelihood `ratio` of wild over tame, and counts
// those in `histogram`, whose three rows part at the degrees TELLING_DEGREE and INDEPENDENT_EDGES.
// `state_priors` has the log weight of each state, for each bin of degree.
ACCUMULATES
KERNEL(score_wildness, const i32* label, const i64* counts, const i64* vote_start,
       const i64* vote_sums, const i32* own_place, const double* label_table,
       const i64* state_ratios, const i32* state_priors, const i32* softplus, const i32* dampings,
       i32* ratio, i64* histogram) {
  const Span run = THIS_RUN;
  for (i64 vertex = run.begin; vertex < run.end; ++vertex) {
    const i64 degree = row_of(counts, vertex)[DEGREE], *own = state_ratios + vertex * (STATES - 1);
    ratio[vertex] = i32(-MAX_SCORE * NAT);
    if (!degree) continue;
    i32 total = LOG_ZERO;
    for (int state = 1; state < STATES; ++state) {
      const i32 evidence = damped(own[state - 1], dampings[log_bin(degree)]);
      total = log_add(softplus, total, evidence + state_priors[log_bin(degree) * STATES + state]);
    }
    if (label[vertex] >= 0) {
      const i64* agreeing = vote_sums + (vote_start[vertex] + own_place[vertex]) * VOTE_COLUMNS;
      const double leaves = 1.0 - label_table[label[vertex] * i64(LABEL_COLUMNS) + END_SHARE];
      total = smaller(total, wildness_ceiling(degree, agreeing[NEIGHBOURS], leaves));
    }
    ratio[vertex] = total;
    const int bin = smaller(larger((total >> RATIO_SHIFT) + RATIO_BINS / 2, 0), RATIO_BINS - 1);
    const int row = (degree >= TELLING_DEGREE) + (degree >= INDEPENDENT_EDGES);
    accumulate(histogram + row * RATIO_BINS + bin, i64(1));
  }
}
