#include "philox.h"

extern "C" __global__ void philox(i64 items, u32* words, u64 key) {
  const i64 item = thread_item();
  if (item >= items) return;
  encrypt(words + 4 * item, key);
}
