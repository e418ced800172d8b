// Philox4x32-10 (Salmon and others 2011): 128 random bits as a pure function of a counter and a key.
#pragma once
#include "platform.h"

struct Words {
  u32 a, b, c, d;
};

INLINE Words philox_words(Words counter, u64 key) {
  u32 low = u32(key), high = u32(key >> 32);
  UNROLL for (int round = 0; round < 10; round++) {
    const u64 left = u64(counter.a) * 0xD2511F53u, right = u64(counter.c) * 0xCD9E8D57u;
    counter = {u32(right >> 32) ^ counter.b ^ low, u32(right), u32(left >> 32) ^ counter.d ^ high, u32(left)};
    low += 0x9E3779B9u;
    high += 0xBB67AE85u;
  }
  return counter;
}

INLINE void encrypt(u32* words, u64 key) {
  const Words random = philox_words({words[0], words[1], words[2], words[3]}, key);
  words[0] = random.a;
  words[1] = random.b;
  words[2] = random.c;
  words[3] = random.d;
}
