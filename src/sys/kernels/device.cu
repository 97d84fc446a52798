/* Sketches on a CUDA device, from the same counters and the same arithmetic as on the host */
#include <lra/private/device.h>
#include <lra/private/entries.h>

#define THREADS                    256
#define Launch(kernel, count, ...) kernel<<<(unsigned)((count) / THREADS + 1), THREADS>>>(__VA_ARGS__)

__device__ static int64_t Item()
{
  return (int64_t)blockIdx.x * blockDim.x + threadIdx.x;
}

__device__ static void Store(LRADeviceVector x, int64_t i, double value)
{
  x.a[i * x.stride] = (LRADeviceReal)value;
  if (x.stride > 1) x.a[i * x.stride + 1] = 0; /* the imaginary part */
}

__global__ static void FillNormal(uint64_t seed, uint32_t stream, uint32_t column, LRADeviceVector x)
{
  if (Item() < x.rows) Store(x, Item(), LRANormalEntry(seed, stream, (uint64_t)(x.start + Item()), column));
}

__global__ static void FillSketch(LRADeviceSketch s, int64_t column, LRADeviceVector x)
{
  const int64_t index = x.start + Item();
  double        entry = 0, value;

  if (Item() >= x.rows) return;
  for (int64_t which = 0; which < s.nonzeros; which++)
    if (LRASparseSignEntry(s.seed, s.entries, (uint64_t)index, s.size, s.nonzeros, which, s.spread, &value) == column)
      entry = value * LRASparseSignScale(s.nonzeros, s.spread);
  if (!s.nonzeros)
    entry = LRASignEntry(s.seed, s.signs, (uint64_t)index, 0) *
            LRAOutputFactor(s.seed, s.signs, index / s.block, column, s.size) *
            LRAHadamardEntry((uint32_t)s.sample[column], (uint32_t)s.position[index % s.block]);
  Store(x, Item(), entry);
}

__global__ static void Scatter(LRADeviceSketch s, LRADeviceVector x, LRADeviceReal *y)
{
  double value;

  for (int64_t which = 0; which < s.nonzeros && Item() < x.rows; which++) {
    const int64_t row =
        LRASparseSignEntry(s.seed, s.entries, (uint64_t)(x.start + Item()), s.size, s.nonzeros, which, s.spread, &value);

    atomicAdd(y + row, (LRADeviceReal)(value * LRASparseSignScale(s.nonzeros, s.spread)) * x.a[Item() * x.stride]);
  }
}

/* `work` has the blocks that meet the local rows, one after the other */
__global__ static void Spread(LRADeviceSketch s, LRADeviceVector x, LRADeviceReal *work)
{
  const int64_t index = x.start + Item();

  if (Item() < x.rows)
    work[(index / s.block - x.start / s.block) * s.block + s.position[index % s.block]] =
        (LRADeviceReal)LRASignEntry(s.seed, s.signs, (uint64_t)index, 0) * x.a[Item() * x.stride];
}

__global__ static void Butterflies(int64_t pairs, int64_t half, LRADeviceReal *work)
{
  if (Item() >= pairs) return;

  LRADeviceReal *low = work + LRAHadamardButterfly(Item(), half), high = low[half];

  low[half] = *low - high;
  *low += high;
}

__global__ static void Sample(LRADeviceSketch s, int64_t first, int64_t blocks, const LRADeviceReal *work, LRADeviceReal *y)
{
  for (int64_t b = 0; b < blocks && Item() < s.size; b++)
    y[Item()] +=
        (LRADeviceReal)LRAOutputFactor(s.seed, s.signs, first + b, Item(), s.size) * work[b * s.block + s.sample[Item()]];
}

/*
  PETSc's streams do not wait for the default stream, on which these kernels run, nor it for them. Waiting for the whole device
  before and after the kernels orders them with PETSc's work on whichever stream that is.
*/
static int Wait()
{
  const cudaError_t launched = cudaGetLastError();

  return launched ? launched : cudaDeviceSynchronize();
}

int LRADeviceFillNormal(uint64_t seed, uint32_t stream, uint32_t column, LRADeviceVector x)
{
  const int code = Wait();

  if (code) return code;
  Launch(FillNormal, x.rows, seed, stream, column, x);
  return Wait();
}

/* x becomes one column of the sketch's transpose */
int LRADeviceFillSketch(LRADeviceSketch sketch, int64_t column, LRADeviceVector x)
{
  const int code = Wait();

  if (code) return code;
  Launch(FillSketch, x.rows, sketch, column, x);
  return Wait();
}

/* The number of Hadamard blocks that meet the local rows */
static int64_t CountBlocks(LRADeviceSketch sketch, LRADeviceVector x)
{
  if (sketch.nonzeros) return 0;
  return (x.start + x.rows + sketch.block - 1) / sketch.block - x.start / sketch.block;
}

/* y += the Hadamard sketch of x. `work` is zero, and has room for the blocks. */
static void ApplyHadamard(LRADeviceSketch sketch, LRADeviceVector x, LRADeviceReal *work, LRADeviceReal *y)
{
  const int64_t blocks = CountBlocks(sketch, x);
  const int64_t pairs  = blocks * sketch.block / 2;

  Launch(Spread, x.rows, sketch, x, work);
  for (int64_t half = 1; half < sketch.block; half *= 2) Launch(Butterflies, pairs, pairs, half, work);
  Launch(Sample, sketch.size, sketch, x.start / sketch.block, blocks, work, y);
}

/* `host` gets the local rows' share of the sketch of x */
int LRADeviceApplySketch(LRADeviceSketch sketch, LRADeviceVector x, LRADeviceReal *host)
{
  const size_t   bytes = (size_t)(sketch.size + CountBlocks(sketch, x) * sketch.block) * sizeof(LRADeviceReal);
  LRADeviceReal *y     = NULL;
  int            code  = Wait();

  if (!code) code = cudaMalloc(&y, bytes);
  if (!code) code = cudaMemset(y, 0, bytes);
  if (!code) {
    if (sketch.nonzeros) Launch(Scatter, x.rows, sketch, x, y);
    else ApplyHadamard(sketch, x, y + sketch.size, y);
    code = Wait();
  }
  if (!code) code = cudaMemcpy(host, y, (size_t)sketch.size * sizeof(LRADeviceReal), cudaMemcpyDeviceToHost);
  (void)cudaFree(y);
  return code;
}
