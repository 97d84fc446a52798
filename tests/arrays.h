/* Test matrices as arrays of every type of entry. The encodings are written out here, and use nothing of the library's. */
#pragma once

#include "common.h"

typedef struct {
  LRADataType name;
  int         bytes;
  char        kind;  /* u, i, f, c, h for IEEE's half precision, or b for bfloat16 */
  double      range; /* whole numbers up to this size are exact */
} EntryType;

static const EntryType entry_types[] = {
    {LRAUINT8, 1, 'u', 255},       {LRAINT8, 1, 'i', 127},         {LRAUINT16, 2, 'u', 65535},  {LRAINT16, 2, 'i', 32767},
    {LRAUINT32, 4, 'u', 4e9},      {LRAINT32, 4, 'i', 2e9},        {LRAUINT64, 8, 'u', 1e15},   {LRAINT64, 8, 'i', 1e15},
    {LRAFLOAT16, 2, 'h', 2047},    {LRABFLOAT16, 2, 'b', 255},     {LRAFLOAT32, 4, 'f', 1.6e7}, {LRAFLOAT64, 8, 'f', 1e15},
#if defined(PETSC_USE_COMPLEX)
    {LRACOMPLEX64, 8, 'c', 1.6e7}, {LRACOMPLEX128, 16, 'c', 1e15},
#endif
};

typedef enum {
  C_ORDER,
  FORTRAN_ORDER,
  PADDED_ORDER,  /* C order with gaps between the rows */
  STRIDED_ORDER, /* every other entry, with the rows backwards */
  ORDERS
} Order;

static inline void CenterColumns(LRABlock B)
{
  for (PetscInt j = 0; j < B.n; j++) {
    PetscScalar sum = 0;

    for (PetscInt i = 0; i < B.m; i++) sum += LRAAt(B, i, j);
    for (PetscInt i = 0; i < B.m; i++) LRAAt(B, i, j) -= sum / (PetscReal)B.m;
  }
}

static inline const EntryType *FindEntryType(LRADataType name)
{
  const EntryType *type = entry_types;

  while (strcmp(type->name, name) != 0) type++;
  return type;
}

/* Stretches B over the type's range, and rounds it to whole numbers. A real type takes the real parts. Zeros stay zeros. */
static inline void RoundToType(const EntryType *type, LRABlock B)
{
  const double largest = LRABlockMax(B);

  for (PetscInt e = 0; e < B.m * B.n; e++) {
    const double re = PetscRealPart(B.a[e]) / largest, im = type->kind == 'c' ? PetscImaginaryPart(B.a[e]) / largest : 0;

    if (B.a[e] == (PetscScalar)0) continue;
    B.a[e] = LRAMakeScalar(round(type->range * (type->kind == 'u' ? (re + 1) / 2 : re)), round(type->range * im));
  }
}

/* Sets entry e of an array to a whole number that the type holds exactly */
static inline void StoreEntry(const EntryType *type, PetscScalar value, void *data, PetscInt64 e)
{
  const double parts[]  = {PetscRealPart(value), PetscImaginaryPart(value)};
  const float  single[] = {(float)parts[0], (float)parts[1]};
  const int    size     = type->kind == 'c' ? type->bytes / 2 : type->bytes;
  uint32_t     bits;

  memcpy(&bits, single, sizeof(bits));
  if (type->kind == 'f' || type->kind == 'c')
    memcpy((char *)data + e * type->bytes, size == 4 ? (const void *)single : (const void *)parts, (size_t)type->bytes);
  else if (type->kind == 'b') ((uint16_t *)data)[e] = (uint16_t)(bits >> 16);
  else if (type->kind == 'h')
    ((uint16_t *)data)[e] =
        single[0] == 0 ? 0 : (uint16_t)((bits >> 16 & 0x8000) | (((bits & 0x7fffffff) >> 13) - ((127 - 15) << 10)));
  else if (size == 1) ((uint8_t *)data)[e] = (uint8_t)(int64_t)parts[0];
  else if (size == 2) ((uint16_t *)data)[e] = (uint16_t)(int64_t)parts[0];
  else if (size == 4) ((uint32_t *)data)[e] = (uint32_t)(int64_t)parts[0];
  else ((int64_t *)data)[e] = (int64_t)parts[0];
}

/* This process's even share of n lines */
static inline PetscErrorCode ShareLines(MPI_Comm comm, PetscInt n, PetscInt *first, PetscInt *count)
{
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  *first = LRASplit(n, rank, size);
  *count = LRASplit(n, rank + 1, size) - *first;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Wraps an array with this process's rows of B. The gaps in it hold NaN, or large integers. */
static inline PetscErrorCode DistributeArray(MPI_Comm comm, LRABlock B, const EntryType *type, Order order, Mat *A)
{
  PetscInt first, m;
  char    *data;

  PetscFunctionBegin;
  PetscCall(ShareLines(comm, B.m, &first, &m));

  const PetscInt64 rs = (PetscInt64[]){B.n, 1, B.n + 3, -2 * B.n}[order], cs = (PetscInt64[]){1, m, 1, 2}[order];
  const PetscInt64 origin = order == STRIDED_ORDER ? PetscMax(0, m - 1) * -rs : 0;
  const size_t     bytes  = ((size_t)m + 1) * (2 * (size_t)B.n + 3) * (size_t)type->bytes;

  PetscCall(LRAScratchGet(bytes, &data));
  memset(data, 0xff, bytes);
  for (PetscInt i = 0; i < m; i++)
    for (PetscInt j = 0; j < B.n; j++) StoreEntry(type, LRAAt(B, first + i, j), data, origin + i * rs + j * cs);
  PetscCall(LRAMatCreateFromArray(comm, type->name, m, B.m, B.n, rs, cs, data + origin * type->bytes, A));
  PetscCall(LRAScratchGive(data, (PetscObject)*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
