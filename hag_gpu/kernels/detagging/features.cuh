// Computes the features of each candidate for a vertex's true label, and from their weights the
// odds that its given label is wrong. No feature may give the vertex's own label away.
//
// A vertex's true label is k with chance P(k), in proportion to share(k) exp(weights . features).
// A mistake turns k into the given label g with chance M(k, g). Mistakes happen at a `rate`, and
// the vertex's edges are stray, and mislead, with odds s. So the odds that g is wrong are
//
//   rate / (1 - rate) * R (1 + s) / (1 + s R),  where R = sum over k != g of P(k) M(k, g) / P(g).
//
// From three neighbours on, s all but vanishes. With one, it bounds the odds whatever the weights.

#pragma once

#include "../common/elementary.cuh"
#include "../common/prelude.cuh"
#include "neighbours.cuh"
#include "sparse.cuh"
#include "votes.cuh"

// A tally is one way to count votes for a label: a column of `vote_sums`, a row of `hop_votes`, or
// the probability from the user's model. Each gives three features: the label's share of the votes,
// log(1 + its votes / its share of the vertices), and log(1 + its votes).
enum Tally { TWO_HOPS = VOTE_COLUMNS, THREE_HOPS, FAR_HOPS, MODEL, TALLIES };
enum TallyForm { VOTE_SHARE, LOG_LIFT, LOG_COUNT, TALLY_FORMS };
enum Feature {
  RARITY = TALLY_FORMS * TALLIES,  // the neighbours with the label, weighted up if it is rare
  MIXING_FIT,                      // how usual the neighbours' labels are beside the label
  DEGREE_FIT,                      // how usual the vertex's degree is in the label
  LOG_SIZE,
  INVERSE_SIZE,
  LOG_CONFLICT_SHARE,  // of the edges of the label's vertices
  FEATURES
};

// A row of `examples` holds one candidate's features, and then these.
enum ExampleColumn {
  OFFSET = FEATURES,  // the part of its logit that has no weight to learn
  MISTAKE_CHANCE,
  IS_OWN,  // 1 if the candidate is the vertex's given label
  INCLUSION,  // the chance that it was listed as a candidate
  LOG_STRAY_FACTOR,
  EXAMPLE_COLUMNS
};

// A row of `weights` holds the features' weights for one fold of the vertices, and then these.
enum ModelColumn {
  RATE = FEATURES,    // of wrong labels
  STRAY_LOG_ODDS,     // that a vertex's edges mislead, if it has one neighbour
  TRUST,              // from 0 to 1, which scales the evidence against a label
  SUREST_SUGGESTION,  // the highest chance that a label for an unlabelled vertex can get
  SIZED_SHARE,        // of mistakes, which follow `mistake_chance`; the rest favour no label
  UNIFORM_CHANCE,     // that a mistake is one of the rest, and gives any one label
  MODEL_COLUMNS
};

constexpr double CONFUSED_SHARE = 0.3;  // the share of mistakes that follow the labels' mixing
constexpr double UNLABELLED_WITNESS = 0.25;    // what a neighbour with no label counts for
constexpr double DEGREE_PRIOR_VERTICES = 5.0;  // shrink a label's mean degree to the graph's
constexpr double MIN_CONFLICT_SHARE = 0.001;   // keeps the log finite for a label with no conflict
constexpr double MIN_OTHER_VERTICES = 0.01;    // lets a label of one vertex be a mistake too
constexpr double MAX_SCORE = 30.0;             // log odds of minus this stand for "impossible"
constexpr double MIN_LOGIT = -1e300;

INLINE double softplus(double x) {
  return larger(x, 0.0) + rough_log(1.0 + portable_exp(-larger(x, -x)));
}

// Returns the share of a label's vertices that a mistake can have put there. A mistake gives a
// label that exists, so one of its vertices is all but sure to belong.
INLINE double may_be_mistaken(double inverse_size) {
  return 1.0 - (1.0 - MIN_OTHER_VERTICES) * inverse_size;
}

// Holds all that the features are computed from. `at` is an index into the candidates, and `entry`
// one into the votes. `met` counts the vertex's neighbours that have the candidate label.
struct LabelEvidence {
  const i32* label;
  const Flag* checked;
  const i64* counts;
  SparseRows votes;
  const i64* vote_sums;
  SparseRows candidates;
  const u8* support;
  const i64* hop_votes;  // has no row for FAR_HOPS if that is not used
  const double* units;  // turns each tally into a number of votes, or is 0 if it is not used
  const Flag* predicted;
  const double* predictions;
  Mixing mixing;
  bool votes_for_itself = false;  // as if the vertex were one more of its own neighbours

  INLINE double others_with(i64 vertex, i32 candidate) const {
    return mixing.of_label(candidate, SIZE) - (candidate == label[vertex]);
  }

  // Returns the label's share of the labelled vertices. The vertex being judged is not left out,
  // since among labels of equal size the one that was a vertex short would be its own.
  INLINE double prior(i32 candidate) const {
    return mixing.of_label(candidate, SIZE) / mixing.overall[N_LABELLED];
  }

  INLINE double standard_degree(i64 vertex) const {
    return (log_degree(row_of(counts, vertex)) - mixing.overall[DEGREE_MEAN]) /
           mixing.overall[DEGREE_SPREAD];
  }

  // Returns the log of the factor that shrinks the odds that all of a vertex's witnesses mislead:
  // STRAY_SHARE for each pair of them. Its witnesses are its neighbours, and the user's model.
  INLINE double log_stray_factor(i64 vertex) const {
    const i64 labelled = row_of(counts, vertex)[LABELLED], degree = row_of(counts, vertex)[DEGREE];
    const double witnesses = double(labelled) + mixing.overall[MODEL_SKILL] * predicted[vertex] +
                             UNLABELLED_WITNESS * double(degree - labelled);
    const double pairs = larger(witnesses - 1.0, 0.0) * witnesses / 2.0;
    return rough_log(mixing.overall[STRAY_SHARE]) * pairs;
  }

  INLINE i64 direct_votes(i64 entry, int column) const {
    return entry == ABSENT ? 0 : vote_sums[entry * VOTE_COLUMNS + column];
  }

  // Returns one tally's votes for a candidate, whose `entry` in the votes may be ABSENT.
  INLINE double votes_for(int tally, i64 vertex, i32 candidate, i64 at, i64 entry) const {
    if (tally < TWO_HOPS) return double(direct_votes(entry, tally));
    if (tally == MODEL) return predictions[vertex * i64(mixing.overall[N_LABELS]) + candidate];
    const i64 n_candidates = candidates.start[i64(mixing.overall[N_VERTICES])];
    return double(hop_votes[(tally - TWO_HOPS) * n_candidates + at]);
  }

  INLINE double votes_for_any_label(int tally, i64 vertex) const {
    if (tally == MODEL) return 1.0;
    if (tally == FAR_HOPS) return double(ONE);
    if (tally >= TWO_HOPS) return double(row_of(counts, vertex)[TWO_HOP_TOTAL + tally - TWO_HOPS]);
    i64 total = 0;
    ROLLED
    for (i64 entry = votes.start[vertex]; entry < votes.start[vertex + 1]; ++entry)
      total += direct_votes(entry, tally);
    return double(total);
  }

  // Returns the share of label `column` among the neighbours of label `row`, leaving out the
  // vertex's own edges. The vertex has `neighbours` neighbours labelled `column`.
  INLINE double share(i64 vertex, i32 row, i32 column, i64 neighbours) const {
    const bool leaves_out = row == label[vertex] && !votes_for_itself;
    return mixing.fair_share(row_of(counts, vertex), leaves_out, row, column, neighbours);
  }

  // Returns the factor by which a label's votes grow if the vertex votes for itself.
  INLINE double with_own_vote(i64 vertex, i32 voted, i64 met) const {
    return votes_for_itself && voted == label[vertex] && met ? 1.0 + 1.0 / double(met) : 1.0;
  }

  // Calls emit(feature, value) for a candidate's features, skipping some that are 0. `degree` is
  // the vertex's `standard_degree`.
  template <class Emit> INLINE void describe(i64 vertex, double degree, i64 at, Emit emit) const {
    const i32 candidate = candidates.column[at];
    const i64 entry = votes.find(vertex, candidate), met = direct_votes(entry, NEIGHBOURS);
    const double usual = prior(candidate), size = mixing.of_label(candidate, SIZE);
    const double growth = with_own_vote(vertex, candidate, met);
    ROLLED
    for (int tally = 0; tally < TALLIES; ++tally) {
      const double unit = units[tally];
      double count = unit > 0 ? votes_for(tally, vertex, candidate, at, entry) * unit : 0.0;
      if (count <= 0) continue;
      if (tally < FAR_HOPS) count *= growth;
      const int first = TALLY_FORMS * tally;
      emit(first + VOTE_SHARE, count / (votes_for_any_label(tally, vertex) * unit + 1.0));
      emit(first + LOG_LIFT, rough_log(1.0 + count / usual));
      emit(first + LOG_COUNT, rough_log(1.0 + count));
    }

    double fit = 0;
    ROLLED
    for (i64 other = votes.start[vertex]; other < votes.start[vertex + 1]; ++other) {
      const i64 count = direct_votes(other, NEIGHBOURS);
      if (!count) continue;
      const i32 voted = votes.column[other];
      fit += double(count) * with_own_vote(vertex, voted, count) *
             rough_log(share(vertex, candidate, voted, count));
    }
    const double damping = square_root(double(row_of(counts, vertex)[LABELLED]) + 1.0);
    const double rarity = rough_log(1.0 + 1.0 / mixing.of_label(candidate, END_SHARE));
    emit(RARITY, double(met) * growth * rarity / damping);
    emit(MIXING_FIT, fit / damping);

    // This is the log of a normal density around the label's mean, over that around the graph's.
    const double own_part = candidate == label[vertex] ? degree : 0.0;
    const double mean = (mixing.of_label(candidate, DEGREE_TOTAL) - own_part) /
                        (others_with(vertex, candidate) + DEGREE_PRIOR_VERTICES);
    if (size > 1.0) emit(DEGREE_FIT, mean * (degree - 0.5 * mean));
    emit(LOG_SIZE, rough_log(usual));
    emit(INVERSE_SIZE, 1.0 / size);
    const double agreement = share(vertex, candidate, candidate, met);
    emit(LOG_CONFLICT_SHARE, rough_log(1.0 + MIN_CONFLICT_SHARE - agreement));
  }

  // Returns the chance that the candidate was listed, which is 1 unless it was sampled at random.
  INLINE double inclusion(i64 at) const {
    return support[at] ? 1.0 : mixing.of_label(candidates.column[at], SAMPLING_CHANCE);
  }

  // Returns the log of a candidate's prior. A sampled candidate counts for unlisted ones too.
  INLINE double offset(i64 vertex, i64 at) const {
    const i32 candidate = candidates.column[at];
    return rough_log(prior(candidate) / (candidate == label[vertex] ? 1.0 : inclusion(at)));
  }

  // Returns the chance that a mistake about a vertex whose true label is the candidate would give
  // it this vertex's label. A label that the user checked is no mistake.
  INLINE double mistake_chance(i64 vertex, i32 candidate) const {
    const i32 given = label[vertex];
    if (candidate == given || checked[vertex]) return 0.0;
    if (given < 0) return 1.0;
    const double elsewhere = mixing.overall[N_LABELLED] - mixing.of_label(candidate, SIZE);
    const double by_size = (others_with(vertex, given) + MIN_OTHER_VERTICES) / elsewhere;
    const i64 met = direct_votes(votes.find(vertex, candidate), NEIGHBOURS);
    const double between = mixing.count_without(row_of(counts, vertex), given, candidate, met);
    const double by_edges =
        (between + by_size) / (mixing.of_label(candidate, MIXING_INBOUND) + 1.0);
    return (1.0 - CONFUSED_SHARE) * by_size + CONFUSED_SHARE * by_edges;
  }
};

// Writes a row of `examples` for each candidate of each example vertex, from `example_start` on.
// The rows must hold zeros.
KERNEL(describe_examples, const i32* label, const Flag* checked, const i64* counts,
       const i64* vote_start, const i32* vote_label, const i64* vote_sums,
       const i64* candidate_start, const i32* candidate_label, const u8* candidate_support,
       const i64* hop_votes, const double* units, const Flag* predicted, const double* predictions,
       const i64* mixing_start, const i32* mixing_label, const i64* mixing,
       const double* label_table, const double* overall, const i64* example_vertex,
       const i64* example_start, i32 votes_for_itself, double* examples) {
  const LabelEvidence evidence{
      label, checked, counts, {vote_start, vote_label}, vote_sums,
      {candidate_start, candidate_label}, candidate_support, hop_votes, units,
      predicted, predictions, {{mixing_start, mixing_label}, mixing, label_table, overall},
      votes_for_itself != 0};
  const Span run = THIS_RUN;
  for (i64 item = run.begin; item < run.end; ++item) {
    const i64 vertex = example_vertex[item], first = candidate_start[vertex];
    const double degree = evidence.standard_degree(vertex);
    for (i64 at = first; at < candidate_start[vertex + 1]; ++at) {
      double* row = examples + (example_start[item] + at - first) * EXAMPLE_COLUMNS;
      evidence.describe(vertex, degree, at, [&](int feature, double x) { row[feature] = x; });
      row[OFFSET] = evidence.offset(vertex, at);
      row[MISTAKE_CHANCE] = evidence.mistake_chance(vertex, candidate_label[at]);
      row[IS_OWN] = candidate_label[at] == label[vertex];
      row[INCLUSION] = evidence.inclusion(at);
      row[LOG_STRAY_FACTOR] = evidence.log_stray_factor(vertex);
    }
  }
}

// Adds up weight * exp(exponent). The sum is kept as `weighted` * exp(`top`), so cannot overflow.
struct ScaledSum {
  double top = MIN_LOGIT, weighted = 0;

  INLINE void add(double exponent, double weight) {
    const double smaller_one = portable_exp(smaller(exponent - top, top - exponent));
    const double old_scale = exponent > top ? smaller_one : 1.0,
                 term = exponent > top ? 1.0 : smaller_one;
    weighted = weighted * old_scale + term * weight;
    top = larger(top, exponent);
  }
};

// Writes each vertex's log odds of having a wrong label, its likeliest other label or -1, and the
// chance of that one. A vertex uses the row of `weights` that was fitted without its fold.
KERNEL(score_labels, const i32* label, const Flag* checked, const i64* counts,
       const i64* vote_start, const i32* vote_label, const i64* vote_sums,
       const i64* candidate_start, const i32* candidate_label, const u8* candidate_support,
       const i64* hop_votes, const double* units, const Flag* predicted, const double* predictions,
       const i64* mixing_start, const i32* mixing_label, const i64* mixing,
       const double* label_table, const double* overall, i32 folds, const double* weights,
       double* score, i32* likeliest, double* likeliest_chance) {
  const LabelEvidence evidence{
      label, checked, counts, {vote_start, vote_label}, vote_sums,
      {candidate_start, candidate_label}, candidate_support, hop_votes, units,
      predicted, predictions, {{mixing_start, mixing_label}, mixing, label_table, overall}};
  const Span run = THIS_RUN;
  for (i64 vertex = run.begin; vertex < run.end; ++vertex) {
    const double* model = weights + fold_of(row_of(counts, vertex), folds) * MODEL_COLUMNS;
    const double degree = evidence.standard_degree(vertex);
    const bool has_evidence = row_of(counts, vertex)[DEGREE] || predicted[vertex];
    ScaledSum others;
    if (!has_evidence) others = {0.0, checked[vertex] ? 0.0 : 1.0};  // which gives the prior odds
    double own = 0, best = MIN_LOGIT, best_chance = 0;
    i32 best_label = -1;
    double uniform = model[UNIFORM_CHANCE];
    if (label[vertex] >= 0)
      uniform *= may_be_mistaken(1.0 / evidence.mixing.of_label(label[vertex], SIZE));
    for (i64 at = candidate_start[vertex]; has_evidence && at < candidate_start[vertex + 1]; ++at) {
      double logit = 0;
      evidence.describe(vertex, degree, at,
                        [&](int feature, double x) { logit += model[feature] * x; });
      logit += evidence.offset(vertex, at);
      if (candidate_label[at] == label[vertex]) {
        own = logit;
        continue;
      }
      double chance = evidence.mistake_chance(vertex, candidate_label[at]);
      if (chance > 0) chance = model[SIZED_SHARE] * chance + uniform;
      others.add(logit, chance);
      if (evidence.inclusion(at) == 1.0 && logit > best)  // not one that was sampled by luck
        best = logit, best_chance = chance, best_label = candidate_label[at];
    }

    const double usual = rough_log(model[RATE] / (1.0 - model[RATE]));
    const double stray = model[STRAY_LOG_ODDS] + evidence.log_stray_factor(vertex);
    double log_odds = -MAX_SCORE;
    if (label[vertex] >= 0 && others.weighted > 0) {
      const double against = model[TRUST] * (rough_log(others.weighted) + (others.top - own));
      log_odds = usual + (against - (softplus(stray + against) - softplus(stray)));
    }
    const double any_other = label[vertex] < 0
                                 ? model[SUREST_SUGGESTION] / (1.0 + portable_exp(stray))
                                 : 1.0 / (1.0 + portable_exp(-log_odds));
    const bool has_best = best_label >= 0 && others.weighted > 0;
    score[vertex] = larger(log_odds, -MAX_SCORE);
    likeliest[vertex] = has_best ? best_label : -1;
    likeliest_chance[vertex] =
        has_best ? any_other * portable_exp(best - others.top) * best_chance / others.weighted : 0;
  }
}

// Hashes each vertex's evidence, so that vertices can be ordered without their numbers. Those that
// have no label or no evidence get 0, and the others a positive number.
KERNEL(hash_evidence, const i32* label, const Flag* checked, const i64* counts,
       const i64* vote_start, const i32* vote_label, const i64* vote_sums,
       const i64* candidate_start, const i64* hop_votes, const double* units,
       const Flag* predicted, const double* predictions, i64 n_labels, const i32* label_rank,
       i64* hashes) {
  const Span run = THIS_RUN;
  for (i64 vertex = run.begin; vertex < run.end; ++vertex) {
    const i64* own = row_of(counts, vertex);
    hashes[vertex] = 0;
    if (label[vertex] < 0 || !(own[DEGREE] || predicted[vertex])) continue;
    u64 hash = hashed(own[FINGERPRINT], 2 * i64(label_rank[label[vertex]]) + checked[vertex]);
    if (predicted[vertex])
      hash += hashed(bits_of_double(predictions[vertex * n_labels + label[vertex]]), 0);
    for (i64 at = vote_start[vertex]; at < vote_start[vertex + 1]; ++at) {
      const i64* sums = vote_sums + at * VOTE_COLUMNS;
      const u64 of_label = hashed(label_rank[vote_label[at]], 0);
      hash += hashed(hashed(of_label, sums[NEIGHBOURS] << 32 | sums[CHECKED]),
                     sums[BY_COPIES] + sums[BY_STEPS]);
    }
    for (i64 at = candidate_start[vertex]; at < candidate_start[vertex + 1]; ++at) {
      const auto hops = [&](int tally) {
        return units[tally] > 0 ? hop_votes[(tally - TWO_HOPS) * candidate_start[items] + at] : 0;
      };
      hash += hashed(hashed(hops(TWO_HOPS), hops(FAR_HOPS)), hops(THREE_HOPS));
    }
    hashes[vertex] = i64(hash >> 1 | 1);
  }
}
