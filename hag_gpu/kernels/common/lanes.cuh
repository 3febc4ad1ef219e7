// Defines the host's SIMD vectors, and the Philox random generator on them, which compilers
// vectorise badly. Here a lane is a vector's 32-bit element, and a wide lane a 64-bit one. N_LANES
// is 8 with AVX2 and 16 with AVX-512. Other builds make the same random words without vectors.

#pragma once

#include "philox.cuh"
#include "prelude.cuh"

#ifdef N_LANES

using Lanes = i32 __attribute__((vector_size(4 * N_LANES)));
using Unsigned = u32 __attribute__((vector_size(4 * N_LANES)));
using Wide = u64 __attribute__((vector_size(4 * N_LANES)));  // each has a word in its low half

INLINE Lanes load(const void* from) {
  Lanes x;
  __builtin_memcpy(&x, from, sizeof x);
  return x;
}
INLINE void store(void* to, Lanes x) { __builtin_memcpy(to, &x, sizeof x); }
INLINE Lanes all(i32 x) { return Lanes{} + x; }
INLINE Unsigned minimum(Unsigned a, Unsigned b) { return a < b ? a : b; }

// product() multiplies the low words of wide lanes. high_half() and low_half() copy that word of a
// wide lane to both its halves. alternate() takes even lanes from one vector and odd from another.
#if N_LANES == 16

constexpr Wide FIRST_BLOCKS{0, 1, 2, 3, 4, 5, 6, 7};

INLINE Wide product(Wide a, Wide b) { return Wide(_mm512_mul_epu32(__m512i(a), __m512i(b))); }
INLINE Wide high_half(Wide x) { return Wide(_mm512_shuffle_epi32(__m512i(x), _MM_PERM_DDBB)); }
INLINE Wide low_half(Wide x) { return Wide(_mm512_shuffle_epi32(__m512i(x), _MM_PERM_CCAA)); }
INLINE Lanes alternate(Wide even, Wide odd) {
  return Lanes(_mm512_mask_blend_epi32(0xAAAA, __m512i(even), __m512i(odd)));
}
INLINE Lanes permute(Lanes table, Lanes index) {
  return Lanes(_mm512_permutexvar_epi32(__m512i(index), __m512i(table)));
}
INLINE bool any_at_most(Unsigned x, i32 limit) {
  return _mm512_cmple_epu32_mask(__m512i(x), __m512i(all(limit)));
}

#else

constexpr Wide FIRST_BLOCKS{0, 1, 2, 3};

INLINE Wide product(Wide a, Wide b) { return Wide(_mm256_mul_epu32(__m256i(a), __m256i(b))); }
INLINE Wide high_half(Wide x) { return Wide(_mm256_shuffle_epi32(__m256i(x), 0xF5)); }
INLINE Wide low_half(Wide x) { return Wide(_mm256_shuffle_epi32(__m256i(x), 0xA0)); }
INLINE Lanes alternate(Wide even, Wide odd) {
  return Lanes(_mm256_blend_epi32(__m256i(even), __m256i(odd), 0xAA));
}
INLINE Lanes permute(Lanes table, Lanes index) {
  return Lanes(_mm256_permutevar8x32_epi32(__m256i(table), __m256i(index)));
}
INLINE bool any_at_most(Unsigned x, i32 limit) {
  return _mm256_movemask_epi8(__m256i(x <= u32(limit)));
}

#endif

// Returns the upper 32 bits of each lane's product.
INLINE Lanes high_product(Lanes a, Lanes b) {
  const Wide odd = product(high_half(Wide(a)), high_half(Wide(b)));
  return alternate(high_half(product(Wide(a), Wide(b))), odd);
}

// Returns table[index], for a table of 2^Bits entries that is read a whole vector at a time.
template <int Bits> INLINE Lanes look_up(const i32* table, Lanes index) {
  if constexpr (Bits == 0) {
    return all(table[0]);
  } else if constexpr (1 << Bits <= N_LANES) {
    return permute(load(table), index);
  } else {
    const Lanes low = look_up<Bits - 1>(table, index);
    const Lanes high = look_up<Bits - 1>(table + (1 << (Bits - 1)), index);
    return Lanes(Unsigned(index) << (32 - Bits)) < 0 ? high : low;
  }
}

// Several vectors go through Philox's rounds together, since each round waits for the one before.
constexpr int VECTORS_AT_ONCE = 3;
constexpr int WORDS_AT_ONCE = VECTORS_AT_ONCE * N_LANES;

// This works out VECTORS_AT_ONCE vectors of a stream's blocks, one block in each wide lane.
struct WidePhilox {
  Wide key0[10], key1[10], use;
  Wide a[VECTORS_AT_ONCE], b[VECTORS_AT_ONCE], c[VECTORS_AT_ONCE], d[VECTORS_AT_ONCE];

  INLINE WidePhilox(Stream stream) : use(Wide(all(i32(stream.use())))) {
    for (u32 round = 0; round < 10; ++round) {
      key0[round] = Wide(all(i32(u32(stream.seed) + round * WEYL_0)));
      key1[round] = Wide(all(i32(u32(stream.seed >> 32) + round * WEYL_1)));
    }
  }

  INLINE void start(int i, Wide index, Wide vertex) {
    a[i] = index, b[i] = high_half(index), c[i] = vertex, d[i] = use;
  }

  INLINE void mix() {
    const Wide times_a = Wide(all(i32(PHILOX_A))), times_c = Wide(all(i32(PHILOX_C)));
    UNROLL(10)
    for (int round = 0; round < 10; ++round) {
      UNROLL(4)
      for (int i = 0; i < VECTORS_AT_ONCE; ++i) {
        const Wide first = product(a[i], times_a), second = product(c[i], times_c);
        a[i] = high_half(second) ^ (b[i] ^ key0[round]), b[i] = second;
        c[i] = high_half(first) ^ (d[i] ^ key1[round]), d[i] = first;
      }
    }
  }
};

// Writes a random word for each end of `count` rows, from row 2 * block on. A block of Philox is
// four words, and so serves two rows.
INLINE void fill_words(Stream stream, u64 block, int count, u32* one, u32* other) {
  WidePhilox x(stream);
  Wide index = FIRST_BLOCKS + block;
  for (int row = 0; row < count; row += WORDS_AT_ONCE) {
    UNROLL(4)
    for (int i = 0; i < VECTORS_AT_ONCE; ++i, index += N_LANES / 2)
      x.start(i, index, Wide(all(i32(stream.vertex))));
    x.mix();
    UNROLL(4)
    for (int i = 0; i < VECTORS_AT_ONCE; ++i) {
      store(one + row + i * N_LANES, alternate(x.a[i], low_half(x.c[i])));
      store(other + row + i * N_LANES, alternate(x.b[i], low_half(x.d[i])));
    }
  }
}

// Holds block `index` of the streams of up to BATCH vertices. Vertex j is offset(j) after that of
// the first stream.
class VertexWords {
  static constexpr int WIDE_LANES = N_LANES / 2, STEP = VECTORS_AT_ONCE * WIDE_LANES;
  u64 front[BATCH + STEP], back[BATCH + STEP];  // words a and b, and words c and d

 public:
  template <class Offset> INLINE VertexWords(Stream first, u64 index, int count, Offset offset) {
    WidePhilox x(first);
    for (int j = 0; j < count; ++j) front[j] = first.vertex + offset(j);
    for (int j = 0; j < STEP; ++j) front[count + j] = 0;
    for (int j = 0; j < count; j += STEP) {
      UNROLL(4)
      for (int i = 0; i < VECTORS_AT_ONCE; ++i)
        x.start(i, Wide{} + index, Wide(load(front + j + i * WIDE_LANES)));
      x.mix();
      UNROLL(4)
      for (int i = 0; i < VECTORS_AT_ONCE; ++i) {
        store(front + j + i * WIDE_LANES, alternate(x.b[i], low_half(x.a[i])));
        store(back + j + i * WIDE_LANES, alternate(x.d[i], low_half(x.c[i])));
      }
    }
  }

  INLINE Words operator[](int j) const {
    return {u32(front[j] >> 32), u32(front[j]), u32(back[j] >> 32), u32(back[j])};
  }
};

#else

constexpr int WORDS_AT_ONCE = 2;

INLINE void fill_words(Stream stream, u64 block, int count, u32* one, u32* other) {
  for (int row = 0; row < count; row += WORDS_AT_ONCE) {
    const Words x = stream.at(block + row / 2);
    one[row] = x.a, other[row] = x.b, one[row + 1] = x.c, other[row + 1] = x.d;
  }
}

// With no vectors to fill, each block is worked out when it is read.
template <class Offset> struct VertexWords {
  Stream first;
  u64 index;
  Offset offset;

  INLINE VertexWords(Stream stream, u64 block, int, Offset of_vertex)
      : first(stream), index(block), offset(of_vertex) {}

  INLINE Words operator[](int j) const {
    return Stream{first.seed, first.purpose, first.level, first.vertex + offset(j)}.at(index);
  }
};

#endif
