// Tests the shim: reverses each block's values through shared memory.
extern "C" __global__ void mirror(int* values) {
  __shared__ int staged[4];
  int* const own = values + blockIdx.x * blockDim.x + threadIdx.x;
  staged[threadIdx.x] = *own;
  __syncthreads();
  *own = staged[blockDim.x - 1 - threadIdx.x];
}
