// Maximises the likelihood of histograms of (agreement, conflict) valencies, by Fisher scoring.
// One block takes each histogram from the first step to the last, so the host never waits between
// steps. Every sum has a fixed order, whatever the size of the block. scoring.py has the formulas.

#pragma once

#include "../common/blocks.cuh"
#include "../common/elementary.cuh"
#include "../common/prelude.cuh"
#include "laws.cuh"

enum Coordinate {
  LOG_AGREEMENT_RATE,
  LOG_CONFLICT_RATE,
  LOG_SIGMA,
  LOGIT_OMEGA,
  LOGIT_WILD_MASS,
  COORDINATES
};
constexpr int MIN_NODES = 32, MAX_NODES = 240;  // of the quadrature over the marks
constexpr double MIN_CELL_CHANCE = 1e-10;       // so that a freak vertex cannot drag the fit
constexpr double MIN_VISIBLE_CHANCE = 1e-12;
constexpr double MIN_NODE_CHANCE = 1e-16;  // a bin that is less likely at a node is left out there
constexpr double PRIOR_PRECISION = 0.05;     // a weak normal prior keeps a tiny graph's fit finite
constexpr int MAX_SCORING_STEPS = 40;
constexpr double MIN_STEP_LENGTH = 0.03125;
constexpr double MIN_GAIN = 0.02;  // in log likelihood; a step that gains less is the last
constexpr double FINITE_DIFFERENCE = 1e-3;
constexpr int SCORING_SCRATCH_BYTES = 1 << 14;
constexpr int PARTIAL_SUMS = 32;  // a sum over the cells is shared among this many threads
constexpr int CELL_FIELDS = 1 + COORDINATES, LAW_FIELDS = 4;

// The law of one valency at one node and bin: its chance, and up to three slopes of that chance.
struct BinLaw {
  double chance, by_rate;
  union {
    double by_sigma, by_omega;  // for an agreement bin, and for a conflict bin
  };
  double by_mass;
};

// The mean agreement valency at one node and quantile, and the slopes of its logarithm.
struct AgreementMean {
  TablePlace place;
  double by_rate, by_sigma;
};

struct CellLaw {
  double chance, slope[COORDINATES];
};

// What a block keeps in its shared memory. A first index of 1 is for a slightly larger sigma.
struct ScoringState {
  double point[COORDINATES], trial[COORDINATES], step[COORDINATES];
  double mark[2][MAX_NODES], siblings[2][SIBLING_QUANTILES], log_shares[2][PARTNER_ENTRIES];
  double partial[COORDINATES * CELL_FIELDS][PARTIAL_SUMS];
  double joint[CELL_FIELDS];                // the visible cells' total chance, and its slopes
  double system[COORDINATES][CELL_FIELDS];  // the information, with the score as a last column
  double counts[2];                         // the vertices, and their log likelihood
};
static_assert(sizeof(ScoringState) <= SCORING_SCRATCH_BYTES);
static_assert(sizeof(BinLaw) == 8 * LAW_FIELDS && sizeof(AgreementMean) == sizeof(BinLaw));

// Calls work(i) for each i < count, on one of the block's threads, and waits for them all.
template <class Work> INLINE void share_out(int count, Work work) {
  ROLLED
  for (int i = THREAD_IN_BLOCK; i < count; i += BLOCK_SIZE) work(i);
  wait_for_block();
}

INLINE double chance_from_odds(double log_odds) { return 1 / (1 + portable_exp(-log_odds)); }

// The likelihood of one histogram. All the threads of a block make each call together.
struct HistogramLikelihood {
  ScoringState& state;
  i32 n_bins, n_nodes, n_strata, simple;
  const double *z, *weight, *poisson, *strata, *series, *count;
  const i32* support;  // for each bin, the range of entries of `poisson` that matter
  double tribe_size, clan_size, clan_share;
  AgreementMean* means;
  BinLaw* laws;  // by bin and node: the agreement bins, and then the conflict bins
  i32* reach;    // for each of those bins, the first node that matters and the end of them
  CellLaw* cells;

  INLINE double sigma(int nudged) const {
    return portable_exp(state.trial[LOG_SIGMA] + nudged * FINITE_DIFFERENCE);
  }

  INLINE void tabulate_marks() const {
    share_out(2 * n_nodes, [&](int i) {
      state.mark[i % 2][i / 2] = portable_exp(sigma(i % 2) * z[i / 2]);
    });
    share_out(2 * SIBLING_QUANTILES, [&](int i) {
      state.siblings[i % 2][i / 2] = siblings_mark(series, i / 2, sigma(i % 2));
    });
    share_out(simple ? 2 * PARTNER_ENTRIES : 0, [&](int i) {
      state.log_shares[i % 2][i / 2] =
          log_share_distinct(i / 2, n_nodes, n_nodes / MIN_NODES, state.mark[i % 2], weight);
    });
  }

  INLINE void find_agreement_means() const {
    const double rate = portable_exp(state.trial[LOG_AGREEMENT_RATE]);
    const double higher_rate = rate * portable_exp(FINITE_DIFFERENCE);
    const auto rest_of_tribe = [&](int nudged) {
      return larger(tribe_size - 1, 0.5) * portable_exp(sigma(nudged) * sigma(nudged) / 2);
    };
    const double rest = rest_of_tribe(0), wider_rest = rest_of_tribe(1);
    share_out(n_nodes * SIBLING_QUANTILES, [&](int i) {
      const auto mean_at = [&](double own_rate, int nudged, double others) {
        const double mark = state.mark[nudged][i / SIBLING_QUANTILES];
        const double siblings = state.siblings[nudged][i % SIBLING_QUANTILES];
        double in_clan = own_rate * clan_share * mark * siblings / (siblings + mark);
        if (simple) in_clan = distinct_partners(in_clan, clan_size, state.log_shares[nudged]);
        return in_clan + own_rate * (1 - clan_share) * mark * others / (others + mark);
      };
      const double mean = mean_at(rate, 0, rest), scale = 1 / (mean * FINITE_DIFFERENCE);
      means[i] = {place_of_mean(portable_log(mean)), (mean_at(higher_rate, 0, rest) - mean) * scale,
                  (mean_at(rate, 1, wider_rest) - mean) * scale};
    });
  }

  // The result includes the node's weight.
  INLINE BinLaw agreement_law(const double* table, int bin, int node) const {
    const AgreementMean* rising = means + node * SIBLING_QUANTILES;
    if (rising[SIBLING_QUANTILES - 1].place.entry < support[2 * bin]) return {};
    if (rising[0].place.entry >= support[2 * bin + 1]) return {};
    double chance = 0, by_rate = 0, by_sigma = 0;
    ROLLED
    for (int quantile = 0; quantile < SIBLING_QUANTILES; ++quantile) {
      const AgreementMean& mean = rising[quantile];
      const double rise = mean.place.rise(table);
      chance += mean.place.value(table);
      by_rate += rise * mean.by_rate, by_sigma += rise * mean.by_sigma;
    }
    const double scale = weight[node] / SIBLING_QUANTILES, slope_scale = scale * (1 / LOG_STEP);
    return {chance * scale, by_rate * slope_scale, {by_sigma * slope_scale}, 0};
  }

  INLINE BinLaw conflict_law(const double* table, double log_mean, double omega, double wild_mass,
                             double log_wild_mass) const {
    double wild = 0, tame = 0, wild_rise = 0, tame_rise = 0;
    ROLLED
    for (int stratum = 0; stratum < n_strata; ++stratum) {
      const double exposed = log_mean + strata[2 * stratum], share = strata[2 * stratum + 1];
      const TablePlace high = place_of_mean(exposed), low = place_of_mean(exposed + log_wild_mass);
      wild += share * high.value(table), wild_rise += share * high.rise(table);
      tame += share * low.value(table), tame_rise += share * low.rise(table);
    }
    const double tame_slope = (1 - omega) * tame_rise * (1 / LOG_STEP);
    return {omega * wild + (1 - omega) * tame, omega * wild_rise * (1 / LOG_STEP) + tame_slope,
            {omega * (1 - omega) * (wild - tame)}, (1 - wild_mass) * tame_slope};
  }

  INLINE void find_bin_laws() const {
    const double omega = chance_from_odds(state.trial[LOGIT_OMEGA]), spread = sigma(0);
    const double wild_mass = chance_from_odds(state.trial[LOGIT_WILD_MASS]);
    const double log_rate = state.trial[LOG_CONFLICT_RATE], log_mass = portable_log(wild_mass);
    share_out(n_bins * n_nodes, [&](int i) {
      const int bin = i / n_nodes, node = i - bin * n_nodes;
      const double *table = poisson + bin * POISSON_ENTRIES, log_mean = log_rate + spread * z[node];
      laws[i] = agreement_law(table, bin, node);
      laws[n_bins * n_nodes + i] = conflict_law(table, log_mean, omega, wild_mass, log_mass);
    });
    share_out(2 * n_bins, [&](int bin) {
      const BinLaw* law = laws + bin * n_nodes;
      i32 first = 0, end = n_nodes;
      while (first < end && law[first].chance < MIN_NODE_CHANCE) ++first;
      while (first < end && law[end - 1].chance < MIN_NODE_CHANCE) --end;
      reach[2 * bin] = first, reach[2 * bin + 1] = end;
    });
  }

  // Integrates the mark out of each cell's chance and slopes.
  INLINE void integrate_cells() const {
    const double spread = sigma(0);
    share_out(n_bins * n_bins, [&](int cell) {
      const int row = cell / n_bins, column = n_bins + cell - row * n_bins;
      const int end = smaller(reach[2 * row + 1], reach[2 * column + 1]);
      CellLaw sum{};
      ROLLED
      for (int node = larger(reach[2 * row], reach[2 * column]); node < end; ++node) {
        const BinLaw &own = laws[row * n_nodes + node], &other = laws[column * n_nodes + node];
        const double by_conflict_rate = own.chance * other.by_rate;
        sum.chance += own.chance * other.chance;
        sum.slope[LOG_AGREEMENT_RATE] += own.by_rate * other.chance;
        sum.slope[LOG_CONFLICT_RATE] += by_conflict_rate;
        sum.slope[LOG_SIGMA] += own.by_sigma * other.chance + by_conflict_rate * spread * z[node];
        sum.slope[LOGIT_OMEGA] += own.chance * other.by_omega;
        sum.slope[LOGIT_WILD_MASS] += own.chance * other.by_mass;
      }
      cells[cell] = sum;
    });
  }

  // Sets each totals[i] to the sum of term(i, cell) over the cells of visible vertices.
  template <class Term> INLINE void sum_cells(int n_totals, double* totals, Term term) const {
    share_out(n_totals * PARTIAL_SUMS, [&](int i) {
      double sum = 0;
      ROLLED
      for (int cell = 1 + i % PARTIAL_SUMS; cell < n_bins * n_bins; cell += PARTIAL_SUMS)
        sum += term(i / PARTIAL_SUMS, cell);
      state.partial[i / PARTIAL_SUMS][i % PARTIAL_SUMS] = sum;
    });
    share_out(n_totals, [&](int i) {
      totals[i] = 0;
      ROLLED
      for (int part = 0; part < PARTIAL_SUMS; ++part) totals[i] += state.partial[i][part];
    });
  }

  INLINE double visible() const { return larger(state.joint[0], MIN_VISIBLE_CHANCE); }

  // Makes the chances conditional on having an edge, and the slopes those of their logarithms.
  INLINE void condition_cells() const {
    sum_cells(CELL_FIELDS, state.joint, [&](int field, int cell) {
      return field ? cells[cell].slope[field - 1] : cells[cell].chance;
    });
    share_out(n_bins * n_bins, [&](int cell) {
      CellLaw& law = cells[cell];
      const double chance = law.chance / visible();
      law.chance = chance + MIN_CELL_CHANCE;
      const double scale = 1 / (visible() * law.chance);
      for (int i = 0; i < COORDINATES; ++i)
        law.slope[i] = (law.slope[i] - state.joint[1 + i] * chance) * scale;
    });
  }

  // Returns the log posterior at the trial point.
  INLINE double evaluate(const double* prior_centre) const {
    tabulate_marks(), find_agreement_means(), find_bin_laws(), integrate_cells(), condition_cells();
    sum_cells(2, state.counts, [&](int which, int cell) {
      return which && count[cell] ? count[cell] * portable_log(cells[cell].chance) : count[cell];
    });
    double height = state.counts[1];
    for (int i = 0; i < COORDINATES; ++i) {
      const double gap = state.trial[i] - prior_centre[i];
      height -= PRIOR_PRECISION * gap * gap / 2;
    }
    return height;
  }

  // Finds the scoring step from the trial point, scaled so that no coordinate moves by more than 1.
  INLINE void find_step(const double* prior_centre) const {
    sum_cells(COORDINATES * CELL_FIELDS, state.system[0], [&](int i, int cell) {
      const CellLaw& law = cells[cell];
      const int column = i % CELL_FIELDS;
      if (column == COORDINATES) return law.slope[i / CELL_FIELDS] * count[cell];
      return law.slope[i / CELL_FIELDS] * (state.counts[0] * law.chance * law.slope[column]);
    });
    share_out(1, [&](int) { solve(prior_centre); });
  }

  // The information is positive definite, so Gauss-Jordan elimination needs no pivots.
  INLINE void solve(const double* prior_centre) const {
    auto& rows = state.system;
    for (int i = 0; i < COORDINATES; ++i) {
      rows[i][i] += PRIOR_PRECISION;
      rows[i][COORDINATES] -= PRIOR_PRECISION * (state.trial[i] - prior_centre[i]);
    }
    ROLLED
    for (int pivot = 0; pivot < COORDINATES; ++pivot)
      for (int row = 0; row < COORDINATES; ++row) {
        const double factor = row == pivot ? 0 : rows[row][pivot] / rows[pivot][pivot];
        for (int i = 0; i < CELL_FIELDS; ++i) rows[row][i] -= factor * rows[pivot][i];
      }
    double longest = 1;
    for (int i = 0; i < COORDINATES; ++i) {
      state.step[i] = rows[i][COORDINATES] / rows[i][i];
      longest = larger(longest, larger(state.step[i], -state.step[i]));
    }
    for (int i = 0; i < COORDINATES; ++i) state.step[i] /= longest;
  }
};

// Climbs from `start` for each histogram, halving each step until it helps. A row of `found` gets
// the point, its log likelihood, and the chance that a vertex has an edge. `limits` holds the
// lowest point, the highest and the prior's centre. `laws`, `reach` and `cells` are working space.
SCRATCH_KERNEL(maximise_likelihoods, i32 n_bins, i32 n_nodes, i32 n_strata, i32 simple,
               const double* z, const double* weight, const double* poisson, const i32* support,
               const double* strata, const double* limits, const double* start,
               const double* groups, const double* series, const double* histograms, double* laws,
               i32* reach, double* cells, double* found) {
  const i64 item = THIS_ITEM, n_cells = n_bins * n_bins;
  ScoringState& state = *reinterpret_cast<ScoringState*>(THIS_SCRATCH);
  double* own_laws = laws + item * n_nodes * (SIBLING_QUANTILES + 2 * n_bins) * LAW_FIELDS;
  const HistogramLikelihood likelihood{
      state, n_bins, n_nodes, n_strata, simple, z, weight, poisson, strata,
      series + item * (DEGREE_IN_SIGMA + 1) * SIBLING_QUANTILES, histograms + item * n_cells,
      support, groups[3 * item], groups[3 * item + 1], groups[3 * item + 2],
      reinterpret_cast<AgreementMean*>(own_laws),
      reinterpret_cast<BinLaw*>(own_laws) + n_nodes * SIBLING_QUANTILES, reach + item * 4 * n_bins,
      reinterpret_cast<CellLaw*>(cells) + item * n_cells};
  const double *lowest = limits, *highest = limits + COORDINATES, *centre = highest + COORDINATES;
  double *result = found + item * (COORDINATES + 2), height = -1e300, length = 1;

  share_out(COORDINATES, [&](int i) { state.point[i] = start[i], state.step[i] = 0; });
  ROLLED
  for (int round = 0; round <= MAX_SCORING_STEPS && length >= MIN_STEP_LENGTH; ++round) {
    share_out(COORDINATES, [&](int i) {
      const double wanted = state.point[i] + length * state.step[i];
      state.trial[i] = smaller(larger(wanted, lowest[i]), highest[i]);
    });
    const double there = likelihood.evaluate(centre), gain = there - height;
    if (!(gain > 0)) {
      length /= 2;
      wait_for_block();  // until every thread has read the trial point
      continue;
    }
    share_out(1, [&](int) {
      for (int i = 0; i < COORDINATES; ++i) result[i] = state.point[i] = state.trial[i];
      result[COORDINATES] = state.counts[1], result[COORDINATES + 1] = likelihood.visible();
    });
    if (gain < MIN_GAIN) break;
    height = there, length = 1;
    likelihood.find_step(centre);
  }
}
