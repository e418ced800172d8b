// Just enough of CUDA to run a .cu file on the host, one thread after another.
#include <ucontext.h>

#include <cstring>
#include <functional>
#include <utility>
#include <vector>

#define __CUDACC__
#define __global__
#define __device__
#define __forceinline__ inline
#define __shared__ static

struct Index {
  unsigned x;
};
static Index threadIdx, blockIdx, blockDim;

// As in CUDA, there is none for signed 64-bit or for 8-bit integers.
static inline unsigned long long atomicAdd(unsigned long long* at, unsigned long long value) {
  return std::exchange(*at, *at + value);
}

static inline int __popc(unsigned bits) { return __builtin_popcount(bits); }

namespace shim {

struct Fiber {
  ucontext_t context;
  std::vector<char> stack = std::vector<char>(1 << 16);
  bool finished = false;
};
static ucontext_t scheduler;
static Fiber* current;
static std::function<void()> kernel_call;

static unsigned nth(unsigned k, unsigned count, bool reverse) { return reverse ? count - 1 - k : k; }

// Each thread runs to its next barrier before any goes past it.
static void run_block_as_fibers(bool reverse) {
  std::vector<Fiber> fibers(blockDim.x);
  for (Fiber& fiber : fibers) {
    getcontext(&fiber.context);
    fiber.context.uc_stack.ss_sp = fiber.stack.data();
    fiber.context.uc_stack.ss_size = fiber.stack.size();
    fiber.context.uc_link = &scheduler;
    makecontext(&fiber.context, +[] { kernel_call(), current->finished = true; }, 0);
  }
  for (bool waiting = true; std::exchange(waiting, false);) {
    for (unsigned k = 0; k < blockDim.x; k++) {
      current = &fibers[threadIdx.x = nth(k, blockDim.x, reverse)];
      if (!current->finished) swapcontext(&scheduler, &current->context);
      waiting |= !current->finished;
    }
  }
}

template <class T>
T read(const void* bytes) {
  T value;
  std::memcpy(&value, bytes, sizeof value);
  return value;
}

template <class... Parameter, size_t... K>
std::function<void()> with_arguments(void (*kernel)(Parameter...), void** values, std::index_sequence<K...>) {
  return [=] { kernel(read<Parameter>(values[K])...); };
}

// Arguments come as untyped bytes, as in cuLaunchKernel. Returns false if they do not fit the kernel.
template <class... Parameter>
bool launch(void (*kernel)(Parameter...), unsigned blocks, unsigned threads, void** values, const size_t* sizes,
            size_t count, bool reverse, bool barriers) {
  if (std::vector<size_t>(sizes, sizes + count) != std::vector<size_t>{sizeof(Parameter)...}) return false;
  kernel_call = with_arguments(kernel, values, std::index_sequence_for<Parameter...>());
  blockDim.x = threads;
  for (unsigned block = 0; block < blocks; block++) {
    blockIdx.x = nth(block, blocks, reverse);
    if (barriers) {
      run_block_as_fibers(reverse);
      continue;
    }
    for (unsigned k = 0; k < threads; k++) threadIdx.x = nth(k, threads, reverse), kernel_call();
  }
  return true;
}

}  // namespace shim

static inline void __syncthreads() { swapcontext(&shim::current->context, &shim::scheduler); }

#define HOST_ENTRY(kernel)                                                                             \
  extern "C" __attribute__((visibility("default"))) bool launch(                                       \
      unsigned blocks, unsigned threads, void** values, const size_t* sizes, size_t given, bool reverse, \
      bool barriers) {                                                                                 \
    return shim::launch(kernel, blocks, threads, values, sizes, given, reverse, barriers);             \
  }
