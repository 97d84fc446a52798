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
  for (int64_t part = 0; part < x.stride; part++) x.a[i * x.stride + part] = part ? 0 : (LRADeviceReal)value;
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

static int Wait()
{
  const cudaError_t launched = cudaGetLastError();

  return launched ? launched : cudaDeviceSynchronize();
}

int LRADeviceFillNormal(uint64_t seed, uint32_t stream, uint32_t column, LRADeviceVector x)
{
  Launch(FillNormal, x.rows, seed, stream, column, x);
  return Wait();
}

/* x becomes one column of the sketch's transpose */
int LRADeviceFillSketch(LRADeviceSketch sketch, int64_t column, LRADeviceVector x)
{
  Launch(FillSketch, x.rows, sketch, column, x);
  return Wait();
}

/* `host` gets the local rows' share of the sketch of x */
int LRADeviceApplySketch(LRADeviceSketch sketch, LRADeviceVector x, LRADeviceReal *host)
{
  const int64_t first  = x.start / sketch.block,
                blocks = sketch.nonzeros ? 0 : (x.start + x.rows + sketch.block - 1) / sketch.block - first,
                length = blocks * sketch.block;
  const size_t   bytes = (size_t)(sketch.size + length) * sizeof(LRADeviceReal);
  LRADeviceReal *y     = NULL;
  int            code  = cudaMalloc(&y, bytes);

  if (!code) code = cudaMemset(y, 0, bytes);
  if (!code && sketch.nonzeros) Launch(Scatter, x.rows, sketch, x, y);
  else if (!code) {
    Launch(Spread, x.rows, sketch, x, y + sketch.size);
    for (int64_t half = 1; half < sketch.block; half *= 2) Launch(Butterflies, length / 2, length / 2, half, y + sketch.size);
    Launch(Sample, sketch.size, sketch, first, blocks, y + sketch.size, y);
  }
  if (!code) code = Wait();
  if (!code) code = cudaMemcpy(host, y, (size_t)sketch.size * sizeof(LRADeviceReal), cudaMemcpyDeviceToHost);
  (void)cudaFree(y);
  return code;
}
