// Eight 32-bit lanes, for the few steps that compilers do not vectorise well. Only a host build
// with AVX2 has them; every other build works a row at a time, and gets the same rows.

#ifdef WITH_LANES

constexpr int WIDTH = 8;
using Lanes = i32 __attribute__((vector_size(32)));
using Unsigned = u32 __attribute__((vector_size(32)));
using Wide = u64 __attribute__((vector_size(32)));  // four lanes, each with a word in its low half

INLINE Lanes load(const void* from) { return Lanes(_mm256_loadu_si256((const __m256i*)from)); }
INLINE void store(void* to, Lanes x) { _mm256_storeu_si256((__m256i*)to, __m256i(x)); }
INLINE Lanes all(i32 x) { return Lanes(_mm256_set1_epi32(x)); }
INLINE Lanes least_unsigned(Lanes a, Lanes b) {
  return Lanes(_mm256_min_epu32(__m256i(a), __m256i(b)));
}
INLINE Wide product(Wide a, Wide b) { return Wide(_mm256_mul_epu32(__m256i(a), __m256i(b))); }
INLINE Wide high_half(Wide x) { return Wide(_mm256_shuffle_epi32(__m256i(x), 0xF5)); }
INLINE Lanes interleave(Wide even, Wide odd) {
  return Lanes(_mm256_blend_epi32(__m256i(even), _mm256_shuffle_epi32(__m256i(odd), 0xA0), 0xAA));
}
INLINE Lanes high_product(Lanes a, Lanes b) {
  const Wide odd = product(high_half(Wide(a)), high_half(Wide(b)));
  const Wide even = high_half(product(Wide(a), Wide(b)));
  return Lanes(_mm256_blend_epi32(__m256i(even), __m256i(odd), 0xAA));
}

// table[index], for a table of 2^Bits entries that is read eight at a time.
template <int Bits> INLINE Lanes look_up(const i32* table, Lanes index) {
  if constexpr (Bits == 0) {
    return all(table[0]);
  } else if constexpr (Bits <= 3) {
    return Lanes(_mm256_permutevar8x32_epi32(__m256i(load(table)), __m256i(index)));
  } else {
    const Lanes low = look_up<Bits - 1>(table, index);
    const Lanes high = look_up<Bits - 1>(table + (1 << (Bits - 1)), index);
    const Unsigned is_high = Unsigned(index) << (32 - Bits);
    return Lanes(_mm256_blendv_ps(__m256(low), __m256(high), __m256(is_high)));
  }
}

// Philox, four blocks to a vector: the two words of each row from the even row 2 * block on.
// Several vectors go through the rounds together, since each round waits for the one before.
constexpr int VECTORS_AT_ONCE = 3;
constexpr int WORDS_AT_ONCE = VECTORS_AT_ONCE * WIDTH;

INLINE void fill_words(Stream stream, u64 block, int count, u32* one, u32* other) {
  const Wide times_a = Wide(all(i32(PHILOX_A))), times_c = Wide(all(i32(PHILOX_C)));
  Wide key0[10], key1[10];
  for (u32 round = 0; round < 10; ++round) {
    key0[round] = Wide(all(i32(u32(stream.seed) + round * WEYL_0)));
    key1[round] = Wide(all(i32(u32(stream.seed >> 32) + round * WEYL_1)));
  }
  Wide index = Wide{0, 1, 2, 3} + block;
  for (int row = 0; row < count; row += WORDS_AT_ONCE) {
    Wide a[VECTORS_AT_ONCE], b[VECTORS_AT_ONCE], c[VECTORS_AT_ONCE], d[VECTORS_AT_ONCE];
    UNROLL(4)
    for (int i = 0; i < VECTORS_AT_ONCE; ++i, index += 4) {
      a[i] = index, b[i] = high_half(index);
      c[i] = Wide(all(i32(stream.vertex))), d[i] = Wide(all(i32(stream.use())));
    }
    UNROLL(10)
    for (int round = 0; round < 10; ++round) {
      UNROLL(4)
      for (int i = 0; i < VECTORS_AT_ONCE; ++i) {
        const Wide first = product(a[i], times_a), second = product(c[i], times_c);
        a[i] = high_half(second) ^ (b[i] ^ key0[round]), b[i] = second;
        c[i] = high_half(first) ^ (d[i] ^ key1[round]), d[i] = first;
      }
    }
    UNROLL(4)
    for (int i = 0; i < VECTORS_AT_ONCE; ++i) {
      store(one + row + i * WIDTH, interleave(a[i], c[i]));
      store(other + row + i * WIDTH, interleave(b[i], d[i]));
    }
  }
}

#else

constexpr int WORDS_AT_ONCE = 2;

INLINE void fill_words(Stream stream, u64 block, int count, u32* one, u32* other) {
  for (int row = 0; row < count; row += WORDS_AT_ONCE) {
    const Words x = stream.at(block + row / 2);
    one[row] = x.a, other[row] = x.b, one[row + 1] = x.c, other[row + 1] = x.d;
  }
}

#endif
