// Draws a log-normal mark and a wild flag for each vertex, from one block of random words. The
// vertices are those of a forest: graphs laid end to end, with graph g from graph_start[g] on.

#pragma once

#include "../common/elementary.cuh"
#include "../common/lanes.cuh"
#include "../common/philox.cuh"
#include "../common/prelude.cuh"
#include "../common/sections.cuh"

constexpr u32 HALF_OF_WORD = 0x80000000u;  // low bits that put a 32-bit uniform mid-interval

KERNEL(draw_marks, i64 n_graphs, const i32* graph_start, const u64* seed, const double* phi,
       const double* sigma, const i32* label, const double* label_omega, double* mark, Flag* wild) {
  const Span run = THIS_RUN;
  for (i64 first = run.begin; first < run.end;) {
    const i64 graph = section_of(graph_start, n_graphs, first);
    const int count = batch_size(first, smaller(run.end, i64(graph_start[graph + 1])));
    const Stream stream{seed[graph], MARKS, 0, u32(first - graph_start[graph])};
    const VertexWords words(stream, 0, count, [](int j) { return j; });
    const double centre = phi[graph], spread = sigma[graph];

    double radial[BATCH], angular[BATCH], wild_draw[BATCH];
    for (int j = 0; j < count; ++j) {
      const Words x = words[j];
      radial[j] = uniform(x.a, x.b);
      angular[j] = uniform(x.c, HALF_OF_WORD);
      wild_draw[j] = uniform(x.d, x.b << 20);  // with the twelve bits that `radial` left unused
    }
    for (int j = 0; j < count; ++j) {
      const double radius = square_root(-2.0 * portable_log(radial[j]));  // Box and Muller
      const double normal = radius * portable_sin(PI * (angular[j] - 0.5));
      mark[first + j] = portable_exp(centre + spread * normal);
    }
    for (int j = 0; j < count; ++j) wild[first + j] = wild_draw[j] < label_omega[label[first + j]];
    first += count;
  }
}

// Draws a uniform for each vertex, for marks of any other law.
KERNEL(draw_uniforms, i64 n_graphs, const i32* graph_start, const u64* seed, double* out) {
  for_each_section(THIS_RUN, graph_start, n_graphs, [&](i64 graph, i64 begin, i64 end) {
    for (i64 vertex = begin; vertex < end; ++vertex) {
      const Words x = Stream{seed[graph], MARKS, 0, u32(vertex - graph_start[graph])}.at(1);
      out[vertex] = uniform(x.a, x.b);
    }
  });
}
