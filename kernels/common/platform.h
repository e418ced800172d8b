// Holds all that differs between the GPU and the CPU. Every other header compiles unchanged for both.
#pragma once

// NVRTC has no <stdint.h>.
using u8 = unsigned char;
using u16 = unsigned short;
using u32 = unsigned int;
using u64 = unsigned long long;
using i8 = signed char;
using i16 = short;
using i32 = int;
using i64 = long long;
using f32 = float;
using f64 = double;

template <int BYTES> struct UnsignedOfSize;
template <> struct UnsignedOfSize<1> { using Type = u8; };
template <> struct UnsignedOfSize<2> { using Type = u16; };
template <> struct UnsignedOfSize<4> { using Type = u32; };
template <> struct UnsignedOfSize<8> { using Type = u64; };
template <int BYTES> using Unsigned = typename UnsignedOfSize<BYTES>::Type;

// A hot kernel works on LANES items at once, in short loops over the lanes. On the CPU the compiler
// turns those loops into vector instructions. On the GPU a thread is one lane, and the loops vanish.
#define EACH_LANE for (int lane = 0; lane < LANES; lane++)

// UNROLL_ON_GPU is for a long loop over an array, which a GPU keeps in registers only if it is unrolled.
// UNROLL_ON_CPU is for one whose body is short in vectors, and long in a GPU's scalars.
// `opaque` keeps a GPU's compiler from computing ahead, from this value, more than its registers hold.
// INDEPENDENT_ITEMS tells GCC that no item of a loop reads what another writes, so that it may vectorise.
// STAY_SCALAR keeps a loop of table look-ups from being vectorised: plain loads beat both the gather
// instructions and GCC's stand-in for them.
//
// `tally` adds to a counter in the caller's shard. A CPU thread has a shard to itself; GPU threads
// have a few in common. Counters wrap, so a shard may go below zero: only the sum over shards has a meaning.
// `move_count` takes one from a counter and gives it to another.
// `prefetch` asks a CPU for memory that it will soon read. A GPU hides that wait behind other threads.
// `copy_bytes` stands for memcpy, which a GPU lacks.
// `claim` reserves `slots` places at a cursor that all threads share, and returns the first.
// `for_each_marked` calls body(lane) for the lanes whose mark is 1 rather than 0, and is quick if few are.
#ifdef __CUDACC__

#define INLINE __device__ __forceinline__
#define INLINE_LAMBDA
#define UNROLL _Pragma("unroll")
#define UNROLL_ON_GPU UNROLL
#define NO_UNROLL _Pragma("unroll 1")
#define UNROLL_ON_CPU NO_UNROLL
#define STAY_SCALAR
constexpr int LANES = 1;

INLINE u32 opaque(u32 value) {
  asm volatile("" : "+r"(value));
  return value;
}
INLINE void prefetch(const void*) {}
INLINE void copy_bytes(void* to, const void* from, int length) {
  for (int k = 0; k < length; k++) static_cast<u8*>(to)[k] = static_cast<const u8*>(from)[k];
}
INLINE i32 ones_in(u32 bits) { return __popc(bits); }
INLINE i64 thread_item() { return i64(blockIdx.x) * blockDim.x + threadIdx.x; }
INLINE i64 thread_shard(i64 shards) { return blockIdx.x % u32(shards); }
INLINE u64 claim(u64* cursor, u64 slots) { return atomicAdd(cursor, slots); }
INLINE void tally(u64* counter, i64 change) {
  if (change) atomicAdd(counter, u64(change));
}
INLINE void move_count(u64* counts, u32 from, u32 to) {
  if (from == to) return;
  tally(counts + from, -1);
  tally(counts + to, 1);
}
template <class Body>
INLINE void for_each_marked(const u8 (&marks)[LANES], const Body& body) {
  if (marks[0]) body(0);
}

#else

#define INLINE inline __attribute__((always_inline))
#define INLINE_LAMBDA __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 32")
#define NO_UNROLL _Pragma("GCC unroll 1")
#define UNROLL_ON_GPU NO_UNROLL
#define UNROLL_ON_CPU UNROLL
#define STAY_SCALAR __asm__ volatile("")
#ifdef __clang__
#define INDEPENDENT_ITEMS
#else
#define INDEPENDENT_ITEMS _Pragma("GCC ivdep")
#endif
constexpr int LANES = 32;

INLINE u32 opaque(u32 value) { return value; }
INLINE void prefetch(const void* address) { __builtin_prefetch(address); }
INLINE void copy_bytes(void* to, const void* from, int length) { __builtin_memcpy(to, from, length); }
INLINE i32 ones_in(u32 bits) { return __builtin_popcount(bits); }
INLINE u64 claim(u64* cursor, u64 slots) { return __atomic_fetch_add(cursor, slots, __ATOMIC_RELAXED); }
INLINE void tally(u64* counter, i64 change) { *counter += u64(change); }
INLINE void move_count(u64* counts, u32 from, u32 to) {
  counts[from]--;
  counts[to]++;
}
INLINE u64 bits_of(const u8* marks) {
#ifdef __AVX2__
  char __attribute__((vector_size(32))) bytes;
  __builtin_memcpy(&bytes, marks, 32);
  return u32(__builtin_ia32_pmovmskb256(-bytes));
#else
  u32 bits = 0;
  EACH_LANE bits |= u32(marks[lane]) << lane;
  return bits;
#endif
}
template <int N, class Body>
INLINE void for_each_marked(const u8 (&marks)[N], const Body& body) {
  constexpr int WORDS = N < 64 ? 1 : N / 64;
  u64 bits[WORDS] = {};
  UNROLL for (int first = 0; first < N; first += 32) bits[first / 64] |= bits_of(marks + first) << first % 64;
  for (int word = 0; word < WORDS; word++) {
    for (u64 left = bits[word]; left; left &= left - 1) body(64 * word + __builtin_ctzll(left));
  }
}

#endif

// Compilers do not find the one instruction that multiplies the low halves of four 64-bit numbers.
#if defined(__AVX2__) && !defined(__CUDACC__)
using Wide = u64 __attribute__((vector_size(32)));
using PackedWide = u64 __attribute__((vector_size(32), aligned(4), may_alias));
INLINE Wide multiply_low_half(Wide a, u32 b) {
  using Halves = int __attribute__((vector_size(32)));
  return Wide(__builtin_ia32_pmuludq256(Halves(a), Halves(Wide{b, b, b, b})));
}
#else
using Wide = u64;
using PackedWide = u64;
INLINE Wide multiply_low_half(Wide a, u32 b) { return u64(u32(a)) * b; }
#endif

// `part_of` multiplies a number below 2^16 by the low half of `fraction`, and keeps the product's high half.
// `shifted_down` is a right shift that gives 0 from 32 places on.
INLINE u32 part_of(u32 whole, u32 fraction) { return whole * u16(fraction) >> 16; }
INLINE u32 shifted_down(u32 value, u32 places) { return places < 32 ? value >> places : 0; }

// Nor do they find `dot_pairs`, the dot product of two pairs of 16-bit numbers, each packed in 32 bits.
// `clamp_pairs` takes 2^15 off each half, and keeps it between 0 and `highest`.
// `LooseWords` are `Unsigneds` that are read from an array of 16-bit numbers, at any place in it.
// `transpose` mirrors a square of vectors about its diagonal.
// `in_register` keeps a compiler from loading a vector twice, and from reordering a long sum.
#if defined(__AVX2__) && !defined(__CUDACC__)
using Vector = i32 __attribute__((vector_size(32)));
using Unsigneds = u32 __attribute__((vector_size(32), aligned(4)));
using LooseWords = u32 __attribute__((vector_size(32), aligned(2), may_alias));
#ifdef __clang__
#define SHUFFLE __builtin_shufflevector
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, Vector{__VA_ARGS__})
#endif
INLINE Vector dot_pairs(Vector a, Vector b) {
  using Shorts = short __attribute__((vector_size(32)));
  return __builtin_ia32_pmaddwd256(Shorts(a), Shorts(b));
}
INLINE Vector dot_pairs(Vector a, i32 b) { return dot_pairs(a, Vector{} + b); }
INLINE Unsigneds part_of(Unsigneds whole, Unsigneds fraction) {
  using Shorts = short __attribute__((vector_size(32)));
  return Unsigneds(__builtin_ia32_pmulhuw256(Shorts(whole), Shorts(fraction)));
}
INLINE Unsigneds shifted_down(Unsigneds value, Unsigneds places) {
  return Unsigneds(__builtin_ia32_psrlv8si(Vector(value), Vector(places)));
}
INLINE Vector clamp_pairs(Unsigneds a, short highest) {
  using Shorts = short __attribute__((vector_size(32)));
  const Shorts halves = Shorts(a ^ 0x80008000), zero = {}, top = zero + highest;
  const Shorts rectified = halves > zero ? halves : zero;
  return Vector(rectified < top ? rectified : top);
}
INLINE void transpose(Vector (&rows)[8]) {
  Vector pairs[8], fours[8];
  UNROLL for (int k = 0; k < 8; k += 2) {
    const Vector a = rows[k], b = rows[k + 1];
    pairs[k] = SHUFFLE(a, b, 0, 8, 1, 9, 4, 12, 5, 13);
    pairs[k + 1] = SHUFFLE(a, b, 2, 10, 3, 11, 6, 14, 7, 15);
  }
  UNROLL for (int k = 0; k < 4; k++) {
    const Vector a = pairs[k / 2 * 4 + k % 2], b = pairs[k / 2 * 4 + k % 2 + 2];
    fours[2 * k] = SHUFFLE(a, b, 0, 1, 8, 9, 4, 5, 12, 13);
    fours[2 * k + 1] = SHUFFLE(a, b, 2, 3, 10, 11, 6, 7, 14, 15);
  }
  UNROLL for (int k = 0; k < 4; k++) {
    rows[k] = SHUFFLE(fours[k], fours[k + 4], 0, 1, 2, 3, 8, 9, 10, 11);
    rows[k + 4] = SHUFFLE(fours[k], fours[k + 4], 4, 5, 6, 7, 12, 13, 14, 15);
  }
}
INLINE i32 sum_of(Vector a) {
  a += Vector{a[4], a[5], a[6], a[7], a[0], a[1], a[2], a[3]};
  a += Vector{a[2], a[3], a[0], a[1], a[6], a[7], a[4], a[5]};
  return a[0] + a[1];
}
template <class T>
INLINE T in_register(T value) {
  __asm__("" : "+x"(value));
  return value;
}
#else
using Vector = i32;
using Unsigneds = u32;
using LooseWords = u32;
INLINE Vector dot_pairs(Vector a, i32 b) { return short(a) * short(b) + (a >> 16) * (b >> 16); }
INLINE Vector clamp_pairs(Unsigneds a, short highest) {
  const auto clamped = [=](i32 half) { return half < 0 ? 0 : half < highest ? half : highest; };
  return clamped(i32(a & 0xFFFF) - 0x8000) | clamped(i32(a >> 16) - 0x8000) << 16;
}
INLINE void transpose(Vector (&)[1]) {}
INLINE i32 sum_of(Vector a) { return a; }
template <class T>
INLINE T in_register(T value) {
  return value;
}
#endif

// Bytes holds a byte for each lane. Compilers keep it in registers, where an array would be in memory.
// `look_up_bytes` is for indices below 16, and may read all 16 entries.
#ifdef __CUDACC__
using Bytes = u8;
INLINE Bytes look_up_bytes(const u8* table, Bytes indices) { return table[indices]; }
#else
using Bytes = u8 __attribute__((vector_size(LANES), aligned(1), may_alias));
INLINE Bytes look_up_bytes(const u8* table, Bytes indices) {
#ifdef __AVX2__
  using Chars = char __attribute__((vector_size(32)));
  u64 low, high;
  __builtin_memcpy(&low, table, 8), __builtin_memcpy(&high, table + 8, 8);
  return Bytes(__builtin_ia32_pshufb256(Chars(Wide{low, high, low, high}), Chars(indices)));
#else
  EACH_LANE indices[lane] = table[indices[lane]];
  return indices;
#endif
}
#endif

// An array arrives as plain integers. `as` gives it the type that it has in the kernel.
template <class T, class Given>
INLINE T* as(Given* array) {
  return reinterpret_cast<T*>(array);
}

template <class T, class Given>
INLINE const T* as(const Given* array) {
  return reinterpret_cast<const T*>(array);
}

// Tables start at a multiple of 16 bytes. Told so, a GPU reads four words with one instruction.
template <class T>
INLINE const T* in_fours(const T* table) {
  return static_cast<const T*>(__builtin_assume_aligned(table, 16));
}

template <class T>
INLINE T smaller(T a, T b) {
  return a < b ? a : b;
}

template <class T>
INLINE T larger(T a, T b) {
  return a > b ? a : b;
}

// Returns `condition ? yes : no` with no branch, which on noisy data a CPU would often predict wrongly.
INLINE i32 one_of(bool condition, i32 yes, i32 no) { return no ^ ((yes ^ no) & -i32(condition)); }

template <class T>
INLINE T clamped_to(T value, T limit) {
  return larger<T>(-limit, smaller(value, limit));
}

// Returns the high half of the 64-bit product. With a random `a` it is uniform on 0 to b - 1.
INLINE u32 multiply_high(u32 a, u32 b) { return u32((u64(a) * b) >> 32); }

// Returns how many of the LANES items from `item` on exist. Only a launch's last group can be short.
INLINE int live_lanes(i64 items, i64 item) { return LANES > 1 ? int(smaller<i64>(LANES, items - item)) : 1; }

// A Quad is four floats, which a CPU works on with one vector instruction and a GPU loads with one.
// `where_positive` keeps the parts of `a` whose `test` is above zero, and clears the others.
#ifdef __CUDACC__
struct alignas(16) Quad {
  f32 parts[4];
  INLINE f32& operator[](int part) { return parts[part]; }
  INLINE f32 operator[](int part) const { return parts[part]; }
};
INLINE Quad operator+(Quad a, Quad b) { return {a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]}; }
INLINE Quad operator-(Quad a, Quad b) { return {a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]}; }
INLINE Quad operator*(Quad a, Quad b) { return {a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3]}; }
INLINE Quad operator/(Quad a, Quad b) { return {a[0] / b[0], a[1] / b[1], a[2] / b[2], a[3] / b[3]}; }
INLINE Quad operator*(f32 a, Quad b) { return Quad{a, a, a, a} * b; }
INLINE Quad where_positive(Quad test, Quad a) {
  return {test[0] > 0 ? a[0] : 0, test[1] > 0 ? a[1] : 0, test[2] > 0 ? a[2] : 0, test[3] > 0 ? a[3] : 0};
}
#else
using Quad = f32 __attribute__((vector_size(16)));
INLINE Quad where_positive(Quad test, Quad a) { return Quad((test > 0) & decltype(test > 0)(a)); }
#endif
