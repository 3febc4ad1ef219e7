// Draws each vertex's number of half-edges at one level: a Poisson count of "arrivals", with a mean
// of rate * mark. It is exact at every mean: by inversion below 10, and from there up by Hormann's
// transformed rejection (PTRS, 1993), whose fitted constants are those in propose().

#pragma once

#include "../common/elementary.cuh"
#include "../common/lanes.cuh"
#include "../common/philox.cuh"
#include "../common/prelude.cuh"
#include "../common/sections.cuh"

constexpr double INVERSION_LIMIT = 10.0;
constexpr int VECTOR_TERMS = 12;    // this many terms of the Poisson sum settle most draws
constexpr int MAX_TERMS = 80;       // this many terms leave a tail below 1e-40
constexpr int MAX_TRIALS = 64;      // this many trials all fail with a chance below 1e-38
constexpr int STIRLING_FROM = 16;   // Stirling's series gives log k! from this k up
constexpr double NEAR_MEAN = 0.01;  // below this s * s, log_ratio(s) gives log(mean / k) best
constexpr int TRIAL_PADDING = (VECTOR + 1) / 2;  // trials are made a whole vector at a time

// Returns the Poisson quantile of the uniform u, or `Terms` if that is smaller.
template <int Terms> INLINE double invert(double mean, double u) {
  double term = portable_exp(-mean), cdf = term, k = 0.0;
  UNROLL(12)
  for (int i = 1; i <= Terms; ++i) {
    if (Terms > VECTOR_TERMS && u <= cdf) break;
    k += u > cdf ? 1.0 : 0.0;
    term *= mean * (1.0 / i);
    cdf += term;
  }
  return k;
}

// Returns the log of the chance of k. The plain k log(mean) - mean - log k! loses ten digits at
// 1e9, so it serves only small k. Both forms are worked out, to spare the caller's loop a branch.
INLINE double poisson_log_mass(double k, double mean) {
  double factorial = 1.0;
  UNROLL(16)
  for (int i = 2; i < STIRLING_FROM; ++i) factorial *= i <= k ? double(i) : 1.0;
  const bool small = k < STIRLING_FROM;
  const double big = larger(k, double(STIRLING_FROM));
  const double s = (mean - big) / (mean + big), r = 1.0 / (big * big);
  const double log_mean = portable_log(small ? mean : mean / big);
  const double log_scale = portable_log(small ? factorial : 2.0 * PI * big);
  const double log_quotient = s * s < NEAR_MEAN ? log_ratio(s) : log_mean;
  const double stirling = (1.0 / 12 - r * (1.0 / 360 - r * (1.0 / 1260 - r * (1.0 / 1680)))) / big;
  return small ? k * log_mean - mean - log_scale
               : big * log_quotient + (big - mean) - 0.5 * log_scale - stirling;
}

// Makes one trial of PTRS from two uniforms. Returns the count, or a negative number if rejected.
INLINE double propose(double mean, double u, double v) {
  const double b = 0.931 + 2.53 * square_root(mean), a = -0.059 + 0.02483 * b;
  const double centred = u - 0.5, margin = 0.5 - larger(centred, -centred);
  const double k = round_down((2.0 * a / margin + b) * centred + mean + 0.43);
  const double hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b);
  const bool squeezed = (margin >= 0.07) & (v <= 0.9277 - 3.6224 / (b - 2.0));
  const bool possible = (margin >= 0.013) | (v <= margin);
  return squeezed | (possible & (portable_log(v * hat) <= poisson_log_mass(k, mean))) ? k : -1.0;
}

// Draws one Poisson count, of any mean.
INLINE double poisson(Stream stream, double mean) {
  ROLLED
  for (int trial = 0; trial < MAX_TRIALS; ++trial) {
    const Words x = stream.at(trial);
    if (mean < INVERSION_LIMIT) return invert<MAX_TERMS>(mean, uniform(x.a, x.b));
    const double k = propose(mean, uniform(x.a, x.b), uniform(x.c, x.d));
    if (k >= 0.0) return k;
  }
  return round_down(mean);
}

// Draws a Poisson count k[j] of mean[j] by PTRS, for each j listed in slot[0] to slot[open - 1].
// Count j takes its random words from the stream of vertex first.vertex + j.
INLINE void transformed_rejection(Stream first, int open, int* slot, const double* mean,
                                  double* k) {
  for (int trial = 0; open && trial < MAX_TRIALS; ++trial) {
    double own_mean[BATCH], u[BATCH], v[BATCH];
    const int count = (open + TRIAL_PADDING - 1) / TRIAL_PADDING * TRIAL_PADDING;
    for (int i = open; i < count; ++i) slot[i] = slot[0];
    for (int i = 0; i < count; ++i) own_mean[i] = mean[slot[i]];
    const VertexWords words(first, trial, count, [&](int i) { return slot[i]; });
    for (int i = 0; i < count; ++i) {
      const Words x = words[i];
      u[i] = uniform(x.a, x.b);
      v[i] = uniform(x.c, x.d);
    }
    for (int i = 0; i < count; ++i) u[i] = propose(own_mean[i], u[i], v[i]);
    const int tried = open;
    open = 0;
    for (int i = 0; i < tried; ++i) {
      k[slot[i]] = u[i] < 0.0 ? round_down(own_mean[i]) : u[i];
      slot[open] = slot[i];
      open += u[i] < 0.0;
    }
  }
}

// Draws the arrivals of `count` vertices of one graph, from the stream's vertex on, on the host.
INLINE void draw_batch(Stream stream, double rate, const double* mark, int count, i64* arrivals) {
  double mean[BATCH], u[BATCH], k[BATCH];
  const VertexWords words(stream, 0, count, [](int j) { return j; });
  for (int j = 0; j < count; ++j) {
    const Words x = words[j];
    u[j] = uniform(x.a, x.b);
    mean[j] = rate * mark[j];
  }
  for (int j = 0; j < count; ++j)
    k[j] = invert<VECTOR_TERMS>(smaller(mean[j], INVERSION_LIMIT), u[j]);

  int slot[BATCH], open = 0;
  const auto is_large = [&](int j) { return mean[j] >= INVERSION_LIMIT; };
  const auto is_capped = [&](int j) { return !is_large(j) & (k[j] == VECTOR_TERMS); };
  for_each_where(count, is_capped, [&](int j) { k[j] = invert<MAX_TERMS>(mean[j], u[j]); });
  for_each_where(count, is_large, [&](int j) { slot[open++] = j; });
  transformed_rejection(stream, open, slot, mean, k);
  for (int j = 0; j < count; ++j) arrivals[j] = i64(k[j]);
}

TEAM_KERNEL(draw_arrivals, i32 level, i64 n_graphs, const i32* graph_start, const u64* seed,
            const double* rate, const double* mark, i64* arrivals) {
  const Span run = THIS_LANES_RUN;
  Cursor graph(graph_start, n_graphs);
  const auto stream_of = [&](i64 vertex) {
    graph.move_to(vertex);
    return Stream{seed[graph.index], ARRIVALS, u32(level), u32(vertex - graph_start[graph.index])};
  };
  if constexpr (ON_DEVICE) {
    // Few vertices need more than a short sum, but each would hold up its whole team. So a lane
    // notes them, with a bit for each of its steps, and draws them afterwards.
    static_assert(WARP_RUN <= 32 * WARP_SIZE, "a lane's steps must fit one word");
    u32 postponed = 0, step = 1;
    ROLLED
    for (i64 vertex = run.begin; vertex < run.end; vertex += TEAM, step *= 2) {
      const Words x = stream_of(vertex).at(0);
      const double mean = rate[graph.index] * mark[vertex];
      const double k = invert<VECTOR_TERMS>(smaller(mean, INVERSION_LIMIT), uniform(x.a, x.b));
      if (mean >= INVERSION_LIMIT || k == VECTOR_TERMS) postponed |= step;
      arrivals[vertex] = i64(k);
    }
    for (graph = {graph_start, n_graphs}; lanes_where(postponed); postponed &= postponed - 1) {
      if (!postponed) continue;
      const i64 vertex = run.begin + TEAM * lowest_bit(postponed);
      const Stream stream = stream_of(vertex);
      arrivals[vertex] = i64(poisson(stream, rate[graph.index] * mark[vertex]));
    }
  } else {
    for (i64 first = run.begin; first < run.end;) {
      const Stream stream = stream_of(first);
      const int count = batch_size(first, smaller(run.end, graph.end));
      draw_batch(stream, rate[graph.index], mark + first, count, arrivals + first);
      first += count;
    }
  }
}
