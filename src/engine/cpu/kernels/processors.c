/*
  Cache sizes and rates for each kind of processor

  The rates were measured on one core of a Zen 3 for 256-bit vectors, and of a Zen 5 for 512-bit ones. Those for 128-bit vectors
  are assumed. They only have to tell routes apart whose times differ much.
*/
#include <lra/private/kernels.h>

#define KB 1024

/* clang-format off */
const LRAProcessor LRAProcessor128 = {
    .panel = 128 * KB, .near_cache = 512 * KB, .last_cache = 8192 * KB, .memory_threads = 4,
    .multiply_add = 0.030, .byte = 0.05, .convert = 0.16, .quantize = 0.60, .sparse_entry = 1.2, .sort = 6.0, .step = 3e4,
    .eigen = 0.050};

const LRAProcessor LRAProcessor256 = {
    .panel = 128 * KB, .near_cache = 512 * KB, .last_cache = 8192 * KB, .memory_threads = 4,
    .multiply_add = 0.020, .byte = 0.05, .convert = 0.12, .quantize = 0.45, .sparse_entry = 1.2, .sort = 6.0, .step = 3e4,
    .eigen = 0.050};

const LRAProcessor LRAProcessor512 = {
    .panel = 128 * KB, .near_cache = 512 * KB, .last_cache = 8192 * KB, .memory_threads = 4,
    .multiply_add = 0.0114, .byte = 0.04, .convert = 0.07, .quantize = 0.35, .sparse_entry = 0.68, .sort = 3.4, .step = 2e4,
    .eigen = 0.028};
/* clang-format on */
