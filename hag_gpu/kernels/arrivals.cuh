// The number of Poisson arrivals, and so of half-edges, at each vertex. Exact at every mean:
// inversion below 10, and Hormann's transformed rejection (PTRS, 1993) from there up.

constexpr double INVERSION_LIMIT = 10.0;
constexpr int VECTOR_TERMS = 12;  // settles most draws without a branch
constexpr int MOST_TERMS = 80;    // leaves a tail below 1e-40
constexpr int MOST_TRIALS = 64;   // likewise, to 1e-38

// Inversion, capped at `Terms`.
template <int Terms> INLINE void invert(int count, const double* mean, const double* u, double* k) {
  double term[BATCH], cdf[BATCH];
  for (int j = 0; j < count; ++j) {
    term[j] = cdf[j] = exact_exp(-smaller(mean[j], INVERSION_LIMIT));
    k[j] = 0.0;
  }
  for (int i = 1; i <= Terms; ++i) {
    const double inverse = 1.0 / i;
    for (int j = 0; j < count; ++j) {
      k[j] += u[j] > cdf[j] ? 1.0 : 0.0;
      term[j] *= mean[j] * inverse;
      cdf[j] += term[j];
    }
    if (count == 1 && k[0] < i) break;
  }
}

// The plain formula, k log(mean) - mean - log k!, loses ten digits to cancellation at 1e9.
INLINE double poisson_log_mass(double k, double mean) {
  if (k < 16.0) {
    double factorial = 1.0;
    for (double i = 2.0; i <= k; i += 1.0) factorial *= i;
    return k * exact_log(mean) - mean - exact_log(factorial);
  }
  const double s = (mean - k) / (mean + k), r = 1.0 / (k * k);
  const double log_quotient = s * s < 0.01 ? log_ratio(s) : exact_log(mean / k);
  const double stirling = (1.0 / 12 - r * (1.0 / 360 - r * (1.0 / 1260 - r * (1.0 / 1680)))) / k;
  return k * log_quotient + (k - mean) - 0.5 * exact_log(2.0 * PI * k) - stirling;
}

INLINE double transformed_rejection(double mean, Stream stream, double u, double v) {
  const double b = 0.931 + 2.53 * square_root(mean), a = -0.059 + 0.02483 * b;
  const double squeeze = 0.9277 - 3.6224 / (b - 2.0);
  for (int trial = 1; trial <= MOST_TRIALS; ++trial) {
    const double centred = u - 0.5, margin = 0.5 - larger(centred, -centred);
    const double k = round_down((2.0 * a / margin + b) * centred + mean + 0.43);
    if (margin >= 0.07 && v <= squeeze) return k;
    if (k >= 0.0 && (margin >= 0.013 || v <= margin)) {
      const double hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b);
      if (exact_log(v * hat) <= poisson_log_mass(k, mean)) return k;
    }
    const Words x = stream.at(trial);
    u = uniform(x.a, x.b);
    v = uniform(x.c, x.d);
  }
  return round_down(mean);
}

KERNEL(draw_arrivals, i32 level, i64 n_graphs, const i32* graph_start, const u64* seed,
       const double* rate, const double* mark, i64* arrivals) {
  const Span run = THIS_RUN;
  for (i64 first = run.begin; first < run.end;) {
    const i64 graph = segment_of(graph_start, n_graphs, first);
    const int count = batch_size(first, smaller(run.end, i64(graph_start[graph + 1])));
    const u32 local = u32(first - graph_start[graph]);
    const u64 key = seed[graph];

    double mean[BATCH], u[BATCH], v[BATCH], k[BATCH];
    for (int j = 0; j < count; ++j) {
      const Words x = Stream{key, ARRIVALS, u32(level), local + j}.at(0);
      u[j] = uniform(x.a, x.b);
      v[j] = uniform(x.c, x.d);
      mean[j] = rate[graph] * mark[first + j];
    }
    invert<VECTOR_TERMS>(count, mean, u, k);

    const auto unsettled = [&](int j) { return (mean[j] >= INVERSION_LIMIT) | (k[j] == VECTOR_TERMS); };
    for_each_where(count, unsettled, [&](int j) {
      const Stream stream{key, ARRIVALS, u32(level), local + j};
      if (mean[j] < INVERSION_LIMIT) invert<MOST_TERMS>(1, mean + j, u + j, k + j);
      else k[j] = transformed_rejection(mean[j], stream, u[j], v[j]);
    });
    for (int j = 0; j < count; ++j) arrivals[first + j] = i64(k[j]);
    first += count;
  }
}
