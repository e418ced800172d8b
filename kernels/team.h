// How a CPU wrapper spreads its items over threads. The threads themselves live in team.cpp.
#pragma once
#include "platform.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

using Task = void (*)(const void* context, i64 begin, i64 end, i64 worker);

struct Team {
  void (*run)(Team* team, i64 items, i64 chunk, i64 workers, Task task, const void* context);
};

constexpr i64 ALL_WORKERS = 1 << 30;

// Calls body(begin, end, worker) for every chunk of the items, with worker < workers.
template <class Body>
void in_chunks(Team* team, i64 items, i64 chunk, i64 workers, const Body& body) {
  const Task task = [](const void* context, i64 begin, i64 end, i64 worker) {
    (*static_cast<const Body*>(context))(begin, end, worker);
  };
  team->run(team, items, chunk, workers, task, &body);
}

// Calls body(item, live, worker) for every LANES items, of which the last may have fewer that are live.
template <class Body>
void in_lanes(Team* team, i64 items, i64 workers, const Body& body) {
  // Long chunks keep threads off each other's rows, and eight for each thread even out the load.
  const i64 chunk = LANES * (8 + smaller<i64>(items / (8 * workers * LANES), 256));
  in_chunks(team, items, chunk, workers, [&](i64 begin, i64 end, i64 worker) {
    const Body local = body;
    for (i64 item = begin; item < end; item += LANES) {
      local(item, int(smaller<i64>(LANES, end - item)), worker);
    }
  });
}

// Calls body(item, worker) for every item.
template <class Body>
void for_each_item(Team* team, i64 items, i64 chunk, i64 workers, const Body& body) {
  in_chunks(team, items, chunk, workers, [&](i64 begin, i64 end, i64 worker) {
    const Body local = body;  // A copy that no store can alias stays in registers.
    for (i64 item = begin; item < end; item++) local(item, worker);
  });
}
