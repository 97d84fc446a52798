/*
  The CUDA kernels. They take plain pointers to device memory, wait for the device before and after they run, and return CUDA's
  error code.
*/
#pragma once

#include <petscconf.h>
#include <stdint.h>

#if defined(PETSC_USE_REAL_SINGLE)
typedef float LRADeviceReal;
#else
typedef double LRADeviceReal;
#endif

/* Rows [start,start+rows) of a vector whose real parts are `stride` apart */
typedef struct {
  LRADeviceReal *a;
  int64_t        start, rows, stride;
} LRADeviceVector;

/* A sparse sketch if it has nonzeros, else a Hadamard one, whose two tables are on the device */
typedef struct {
  uint64_t seed;
  uint32_t entries, signs; /* the streams */
  int64_t  size, nonzeros, block;
  int      spread;
  int64_t *position, *sample;
} LRADeviceSketch;

#if defined(__cplusplus)
extern "C" {
#endif
int LRADeviceFillNormal(uint64_t seed, uint32_t stream, uint32_t column, LRADeviceVector x);
int LRADeviceFillSketch(LRADeviceSketch sketch, int64_t column, LRADeviceVector x);
int LRADeviceApplySketch(LRADeviceSketch sketch, LRADeviceVector x, LRADeviceReal *host);
#if defined(__cplusplus)
}
#endif
