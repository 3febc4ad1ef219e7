// Computes the likelihood of detag's label model, its gradient and its Hessian. An example is a
// vertex that the model learns from. It has a row of `examples` for each of its candidate labels,
// from start[vertex] on; features.cuh writes them and names the columns.
//
// The first Newton steps magnify a difference in the last bit a billion times. So every sum has a
// fixed order, which no thread or backend changes.

#pragma once

#include "../common/elementary.cuh"
#include "../common/prelude.cuh"
#include "features.cuh"

// A label can differ from the evidence for two causes: it is wrong, or the vertex's edges mislead
// (are stray). The chance of either is the noise. The parameters are the features' weights, and
// then the odds of each cause.
enum Cause { WRONG_CAUSE = FEATURES, STRAY_CAUSE, PARAMETERS };

// A row of `terms` holds the gradient of one vertex's loss, and then these.
enum ExampleTerm {
  LOG_LIKELIHOOD = PARAMETERS,
  WRONG_CURVATURE,  // this and the next two are second derivatives by the causes' log odds
  STRAY_CURVATURE,
  JOINT_CURVATURE,
  WRONG_BLAME,  // the cause's share of the noise, times the chance that the label is right
  STRAY_BLAME,
  LOG_LOSS,           // of the vertex's label, in nats
  BASELINE_LOG_LOSS,  // the same if only the labels' sizes were known
  IS_CLEAR,           // 1 if some candidate's chance is above CLEAR_CHANCE
  OWN_CHANCE,         // that the evidence points to the vertex's label
  SIZED_CHANCE,       // that it points elsewhere, and a mistake would then give that label
  ELSEWHERE_CHANCE,   // that it points elsewhere, times the label's `may_be_mistaken`
  STRAY_CHANCE,       // that the vertex's edges mislead
  EXAMPLE_TERMS
};

constexpr double CLEAR_CHANCE = 0.9;
constexpr double NEGLIGIBLE_CHANCE = 1e-5;  // a candidate with less is left out of the Hessian
constexpr double MIN_LOG_CHANCE = -500.0, MIN_NOISE = 1e-300;  // these keep divisors above 0
constexpr int ROWS_IN_A_SUM = 64, ROWS_IN_A_PRODUCT = 128;     // that one thread adds up

// Returns the row of the vertex's own label, given the vertex's first row.
INLINE i64 own_candidate(const double* examples, i64 first) {
  while (examples[first * EXAMPLE_COLUMNS + IS_OWN] == 0.0) ++first;
  return first;
}

// Flags the features that some candidate has. The work items are candidates.
KERNEL(flag_used_features, const double* examples, Flag* used) {
  const Span run = THIS_RUN;
  for (i64 at = run.begin; at < run.end; ++at)
    for (int i = 0; i < FEATURES; ++i)
      if (examples[at * EXAMPLE_COLUMNS + i] != 0.0 && !used[i]) used[i] = 1;
}

// Writes each candidate's chance of being the true label, `before` and `after` the given label is
// seen, and each vertex's row of `terms`.
KERNEL(weigh_examples, const i64* start, const double* examples, const Flag* checked,
       const double* parameters, double* before, double* after, double* terms) {
  const Span run = THIS_RUN;
  for (i64 vertex = run.begin; vertex < run.end; ++vertex) {
    const i64 first = start[vertex], end = start[vertex + 1], own = own_candidate(examples, first);
    const auto row = [&](i64 at) { return examples + at * EXAMPLE_COLUMNS; };
    // The vertex's own label is weighted up as if it too had been sampled.
    const double inclusion = row(own)[INCLUSION], own_correction = -portable_log(inclusion);
    double top = MIN_LOGIT, total = 0.0;
    ROLLED
    for (i64 at = first; at < end; ++at) {
      double logit = row(at)[OFFSET] + (at == own ? own_correction : 0.0);
      for (int i = 0; i < FEATURES; ++i) logit += parameters[i] * row(at)[i];
      before[at] = logit, top = larger(top, logit);
    }
    ROLLED
    for (i64 at = first; at < end; ++at)
      total += before[at] = portable_exp(larger(before[at] - top, MIN_LOG_CHANCE));

    const double wrong_odds = checked[vertex] ? 0.0 : parameters[WRONG_CAUSE];
    const double stray_factor = checked[vertex] ? 0.0 : portable_exp(row(own)[LOG_STRAY_FACTOR]);
    const double stray_odds = parameters[STRAY_CAUSE] * stray_factor;
    const double wrong = wrong_odds / (1.0 + wrong_odds), stray = stray_odds / (1.0 + stray_odds);
    const double noise = wrong + stray - wrong * stray;
    double likelihood = 0.0, others = 0.0, mistaken = 0.0;
    ROLLED
    for (i64 at = first; at < end; ++at) {
      const double chance = before[at] /= total, mistake = chance * row(at)[MISTAKE_CHANCE];
      likelihood += after[at] = at == own ? chance * (1.0 - noise) : mistake / inclusion * noise;
      others += at == own ? 0.0 : chance, mistaken += at == own ? mistake * inclusion : mistake;
    }
    double slope[FEATURES] = {};
    ROLLED
    for (i64 at = first; at < end; ++at) {
      const double change = before[at] - (after[at] /= likelihood);
      UNROLL(64)
      for (int i = 0; i < FEATURES; ++i) slope[i] += change * row(at)[i];
    }

    double* out = terms + vertex * EXAMPLE_TERMS;
    UNROLL(64)
    for (int i = 0; i < FEATURES; ++i) out[i] = slope[i];
    const double right = after[own], any_noise = larger(noise, MIN_NOISE);
    const double wrong_blame = wrong / any_noise, stray_blame = stray / any_noise;
    const double wrong_after = wrong_blame * (1.0 - right);
    const double stray_after = stray_blame * (1.0 - right);
    out[WRONG_CAUSE] = wrong - wrong_after, out[STRAY_CAUSE] = stray - stray_after;
    out[LOG_LIKELIHOOD] = portable_log(likelihood);
    out[WRONG_CURVATURE] = wrong * (1.0 - wrong) - wrong_after * (1.0 - wrong_after);
    out[STRAY_CURVATURE] = stray * (1.0 - stray) - stray_after * (1.0 - stray_after);
    out[JOINT_CURVATURE] = wrong_after * (stray_after - stray);
    out[WRONG_BLAME] = wrong_blame * right, out[STRAY_BLAME] = stray_blame * right;
    const double uncorrected = before[own] * inclusion;
    const double seen = mistaken * noise + uncorrected * (1.0 - noise);
    out[LOG_LOSS] = -portable_log(seen / (others + uncorrected));
    out[BASELINE_LOG_LOSS] = -row(own)[OFFSET];
    out[IS_CLEAR] = 1.0 / total > CLEAR_CHANCE;
    out[OWN_CHANCE] = uncorrected / (others + uncorrected);
    out[ELSEWHERE_CHANCE] =
        others / (others + uncorrected) * may_be_mistaken(row(own)[INVERSE_SIZE]);
    out[SIZED_CHANCE] = mistaken / (others + uncorrected), out[STRAY_CHANCE] = stray;
  }
}

// Lists weighted vectors whose outer products add up to the Hessian, which is the features'
// covariance before each label is seen, less their covariance after. A vertex has a vector for each
// candidate, and one each for the mean features before and after. The last ends with minus the two
// BLAME terms, for the mixed derivatives by a weight and a cause. `presence` weights each vertex.
KERNEL(list_curvature_rows, const i64* start, const double* examples, const double* before,
       const double* after, const double* terms, const double* presence, double* __restrict__ rows,
       double* weight) {
  const Span run = THIS_RUN;
  for (i64 vertex = run.begin; vertex < run.end; ++vertex) {
    const i64 first = start[vertex], end = start[vertex + 1], own = own_candidate(examples, first);
    const double present = presence[vertex], *own_features = examples + own * EXAMPLE_COLUMNS;
    const auto row = [&](i64 at) { return rows + (at + 2 * vertex) * PARAMETERS; };
    double mean_before[PARAMETERS] = {}, mean_after[PARAMETERS] = {};
    ROLLED
    for (i64 at = first; at < end; ++at) {
      const double earlier = before[at], later = after[at];
      const bool matters = at != own && (earlier + later) * present > NEGLIGIBLE_CHANCE;
      weight[at + 2 * vertex] = matters ? (earlier - later) * present : 0.0;
      if (!matters) continue;
      UNROLL(64)
      for (int i = 0; i < FEATURES; ++i) {
        const double feature = row(at)[i] = examples[at * EXAMPLE_COLUMNS + i] - own_features[i];
        mean_before[i] += earlier * feature, mean_after[i] += later * feature;
      }
      row(at)[WRONG_CAUSE] = row(at)[STRAY_CAUSE] = 0.0;
    }
    mean_after[WRONG_CAUSE] = -terms[vertex * EXAMPLE_TERMS + WRONG_BLAME];
    mean_after[STRAY_CAUSE] = -terms[vertex * EXAMPLE_TERMS + STRAY_BLAME];
    UNROLL(64)
    for (int i = 0; i < PARAMETERS; ++i)
      row(end)[i] = mean_before[i], row(end + 1)[i] = mean_after[i];
    weight[end + 2 * vertex] = -present, weight[end + 1 + 2 * vertex] = present;
  }
}

// Sums the rows' weighted outer products in groups of ROWS_IN_A_PRODUCT, into a matrix for each
// group. A work item is one row of one such matrix. A row of weight 0 is not read.
KERNEL(sum_outer_products, i64 n_rows, const double* rows, const double* weight, double* out) {
  const Span run = THIS_RUN;
  for (i64 item = run.begin; item < run.end; ++item) {
    const i64 first = item / PARAMETERS * ROWS_IN_A_PRODUCT;
    double sum[PARAMETERS] = {};
    ROLLED
    for (i64 at = first; at < smaller(n_rows, first + ROWS_IN_A_PRODUCT); ++at) {
      if (weight[at] == 0.0) continue;
      const double *row = rows + at * PARAMETERS, factor = weight[at] * row[item % PARAMETERS];
      UNROLL(64)
      for (int i = 0; i < PARAMETERS; ++i) sum[i] += factor * row[i];
    }
    UNROLL(64)
    for (int i = 0; i < PARAMETERS; ++i) out[item * PARAMETERS + i] = sum[i];
  }
}

// Sums the weighted rows in groups of ROWS_IN_A_SUM. A work item is one column of one group's sum.
KERNEL(sum_rows, i64 n_rows, i64 width, const double* rows, const double* weight, double* out) {
  const Span run = THIS_RUN;
  for (i64 item = run.begin; item < run.end;) {
    const i64 first = item / width * ROWS_IN_A_SUM, column = item % width;
    const int count = batch_size(item, smaller(run.end, item - column + width));
    double sum[BATCH];
    for (int j = 0; j < count; ++j) sum[j] = 0.0;
    for (i64 at = first; at < smaller(n_rows, first + ROWS_IN_A_SUM); ++at)
      for (int j = 0; j < count; ++j) sum[j] += weight[at] * rows[at * width + column + j];
    for (int j = 0; j < count; ++j) out[item + j] = sum[j];
    item += count;
  }
}
