// Draws one binomial count below 2^52, held in a double. It is exact at every size: by inversion
// below a mean of 10, and from there up by Hormann's transformed rejection (BTRS, 1993), whose
// fitted constants are those in propose_binomial().

#pragma once

#include "../../common/elementary.cuh"
#include "../../common/philox.cuh"
#include "../../common/prelude.cuh"
#include "../arrivals.cuh"

constexpr double SMALL_CHANCE = 0.25;  // below this, p / (2 - p) is in the range of log_ratio

// Returns the binomial quantile of the uniform u, by adding up the terms.
INLINE double invert_binomial(double n, double p, double u) {
  // 1 - p would lose a tiny p, and a huge n would magnify the loss.
  const double log_failure = p < SMALL_CHANCE ? -log_ratio(p / (2.0 - p)) : portable_log(1.0 - p);
  const double odds = p / (1.0 - p), top = smaller(n, double(MAX_TERMS));
  double term = portable_exp(n * log_failure), cdf = term, k = 0.0;
  while (u > cdf && k < top) {
    term *= odds * (n - k) / (k + 1.0);
    cdf += term;
    k += 1.0;
  }
  return k;
}

// Returns log(P(k) / P(mode)). P(k) is proportional to the Poisson chance of k successes times that
// of n - k failures. The loops let NVRTC compile poisson_log_mass once, and not four times.
INLINE double binomial_log_odds(double k, double mode, double n, double mean) {
  double log_odds = 0.0;
  ROLLED
  for (int of_mode = 0; of_mode < 2; ++of_mode) {
    const double count = of_mode ? mode : k;
    double log_mass = 0.0;
    ROLLED
    for (int failed = 0; failed < 2; ++failed)
      log_mass += poisson_log_mass(failed ? n - count : count, failed ? n - mean : mean);
    log_odds += of_mode ? -log_mass : log_mass;
  }
  return log_odds;
}

// Makes one trial of BTRS from two uniforms. Returns the count, or a negative number if rejected.
INLINE double propose_binomial(double n, double p, double u, double v) {
  const double mean = n * p, spread = square_root(mean * (1.0 - p));
  const double b = 1.15 + 2.53 * spread, a = -0.0873 + 0.0248 * b + 0.01 * p;
  const double centred = u - 0.5, margin = 0.5 - larger(centred, -centred);
  const double k = round_down((2.0 * a / margin + b) * centred + mean + 0.5);
  if (k < 0.0 || k > n) return -1.0;
  if (margin >= 0.07 && v <= 0.92 - 4.2 / b) return k;
  const double hat = (2.83 + 5.1 / b) * spread / (a / (margin * margin) + b);
  const double mode = round_down((n + 1.0) * p);
  return portable_log(v * hat) <= binomial_log_odds(k, mode, n, mean) ? k : -1.0;
}

// Draws the successes in n trials at odds of `success` to `failure`. Odds keep a chance near 1 as
// precise as one near 0. `draw` tells apart the counts that share a stream.
INLINE double binomial(Stream stream, u64 draw, double n, double success, double failure) {
  if (n == 0.0 || success == 0.0) return 0.0;
  if (failure == 0.0) return n;
  const double p = smaller(success, failure) / (success + failure);
  double k = -1.0;
  ROLLED
  for (int trial = 0; k < 0.0 && trial < MAX_TRIALS; ++trial) {
    const Words x = stream.at(draw * MAX_TRIALS + trial);
    const double u = uniform(x.a, x.b), v = uniform(x.c, x.d);
    k = n * p < INVERSION_LIMIT ? invert_binomial(n, p, u) : propose_binomial(n, p, u, v);
  }
  if (k < 0.0) k = round_down(n * p);
  return success <= failure ? k : n - k;
}
