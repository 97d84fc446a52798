/* The kernels for AVX-512 with VNNI on AMD's processors, which have as many adders as multipliers beside them */
/* Compiler flags on x86_64: -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma -mprefer-vector-width=512 -mavx512vnni */
#include <lra/private/sysimpl.h>

#if defined(__x86_64__)
  #define HAS(feature) __builtin_cpu_supports(feature)
  #define TABLE        LRAKernelsZen
  #define DESCRIPTION  .name = "avx512zen", .type = LRA_KERNELS_AVX512, .priority = 22
  #define SUPPORTED    (__builtin_cpu_is("amd") && HAS("avx512vl") && HAS("avx512dq") && HAS("avx512bw") && HAS("avx512vnni"))
  #define PROCESSOR    LRAProcessor512
  #define VECTOR_BYTES 64
  #define INTEGERS     "x86.h"
  #define SPARE_ADDERS
  #if __GNUC__ >= 11 || __clang_major__ >= 12
    #define EXTENSION "bfloat16.h"
  #endif
  #include "table.h"
#else
const LRAKernelTable LRAKernelsZen = {.name = "avx512zen"};
#endif
