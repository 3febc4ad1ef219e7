// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011). Every random word is a pure function of the
// seed and of where it is used, so threads, chunks and workers cannot change a graph.

enum Purpose : u32 { MARKS, ARRIVALS, SHUFFLE, THINNING };

struct Words {
  u32 a, b, c, d;
};

// The random words of one vertex or group, for one purpose at one level of the tree.
struct Stream {
  u64 seed;
  u32 purpose, level, vertex;

  INLINE Words at(u64 index) const {
    Words x{u32(index), u32(index >> 32), vertex, purpose | level << 8};
    u32 key0 = u32(seed), key1 = u32(seed >> 32);
    UNROLL(10)
    for (int round = 0; round < 10; ++round) {
      const u64 first = u64(0xD2511F53u) * x.a, second = u64(0xCD9E8D57u) * x.c;
      x = {u32(second >> 32) ^ x.b ^ key0, u32(second), u32(first >> 32) ^ x.d ^ key1, u32(first)};
      key0 += 0x9E3779B9u;
      key1 += 0xBB67AE85u;
    }
    return x;
  }
};

// Uniform on (0, 1), from 52 bits.
INLINE double uniform(u32 high, u32 low) {
  const u64 fraction = (u64(high) << 32 | low) >> 12;
  return double_from_bits(1023ull << 52 | fraction) - (1.0 - 0x1p-53);
}
