#include "philox.h"
#include "team.h"

EXPORT void philox(Team* team, i64 items, u32* words, u64 key) {
  for_each_item(team, items, 4096, ALL_WORKERS, [=](i64 item, i64) {
    encrypt(words + 4 * item, key);
  });
}
