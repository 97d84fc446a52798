/*
  Template of the sparse products with a row-major block; the includer's macros are those of dense.h. A row of the block
  stays in registers, and the rows that later entries will touch are prefetched. With complex scalars the same code runs with
  one scalar to a "vector".
*/
#if defined(PETSC_USE_COMPLEX)
typedef PetscScalar Name(Unit);
  #define ENTRY(v) (job->scale * (v))
  #define CONJ(v)  PetscConj(v)
#else
typedef Name(Vector) Name(Unit);
  #define ENTRY(v) ((REAL)(job->scale * (v)))
  #define CONJ(v)  (v)
#endif
#define AHEAD 16
#define LINE  ((int)(CACHE_LINE / sizeof(Name(Unit))))

static inline __attribute__((always_inline)) void Name(SparseRows)(const int nv, const int prefetch, const LRASparseMode mode,
                                                                   const LRAKernelSparseJob *job)
{
  const int ld        = mode == LRA_SPARSE_FUSED ? 2 * nv : nv;
  const Name(Unit) *X = (const Name(Unit) *)job->X;
  Name(Unit) *Y       = (Name(Unit) *)job->Y, row[LRA_SPARSE_VECTORS];

  for (PetscInt i = job->first; i < job->last; i++) {
    for (int v = 0; v < nv; v++) row[v] = mode == LRA_SPARSE_SCATTER ? X[(size_t)(i - job->first) * nv + v] : (Name(Unit)){0};
    for (PetscInt k = 0; k < job->parts && mode != LRA_SPARSE_SCATTER; k++) {
      const LRAKernelRows A    = job->part[k];
      const PetscInt      last = A.start[job->last] - 1, end = A.start[i + 1];
      const Name(Unit) *x = X + (size_t)A.offset * ld;

      for (PetscInt p = A.start[i]; p < end; p++) {
        const size_t later = (size_t)A.column[p + PetscMin(AHEAD, last - p)] * ld;

        for (int v = 0; v < ld && prefetch; v += LINE) __builtin_prefetch(x + later + v);
        for (int v = 0; v < nv; v++) row[v] += ENTRY(A.value[p]) * x[(size_t)A.column[p] * ld + v];
      }
    }
    for (int v = 0; v < nv && mode == LRA_SPARSE_GATHER; v++) Y[(size_t)(i - job->first) * nv + v] = row[v];
    for (PetscInt k = 0; k < job->parts && mode != LRA_SPARSE_GATHER; k++) {
      const LRAKernelRows A    = job->part[k];
      const PetscInt      last = A.start[job->last] - 1, end = A.start[i + 1];
      Name(Unit) *y = Y + (size_t)A.offset * ld;

      for (PetscInt p = A.start[i]; p < end; p++) {
        const size_t here = (size_t)A.column[p] * ld, later = (size_t)A.column[p + PetscMin(AHEAD, last - p)] * ld;
        const __typeof__(ENTRY(A.value[p])) entry = CONJ(ENTRY(A.value[p]));

        for (int v = 0; v < nv && prefetch && mode == LRA_SPARSE_SCATTER; v += LINE) __builtin_prefetch(y + later + v, 1);
        for (int v = 0; v < nv; v++) y[here + v] += entry * row[v];
      }
    }
  }
}

static inline __attribute__((always_inline)) void Name(SparseModes)(const int nv, const int prefetch,
                                                                    const LRAKernelSparseJob *job)
{
  if (job->mode == LRA_SPARSE_GATHER) Name(SparseRows)(nv, prefetch, LRA_SPARSE_GATHER, job);
  else if (job->mode == LRA_SPARSE_SCATTER) Name(SparseRows)(nv, prefetch, LRA_SPARSE_SCATTER, job);
  else Name(SparseRows)(nv, prefetch, LRA_SPARSE_FUSED, job);
}

static void Name(Sparse)(const LRAKernelSparseJob *shared)
{
  const LRAKernelSparseJob job   = *shared; /* a copy cannot alias the vectors */
  const unsigned           state = Narrowed(sizeof(REAL)) ? FlushDenormals() : GetFloatState();

  if (job.vectors == 1 && !job.prefetch) Name(SparseModes)(1, 0, &job);
  else if (job.vectors == 1) Name(SparseModes)(1, 1, &job);
  else if (job.vectors == 2) Name(SparseModes)(2, 1, &job);
  else if (job.vectors == 3) Name(SparseModes)(3, 1, &job);
  else Name(SparseModes)(LRA_SPARSE_VECTORS, 1, &job);
  SetFloatState(state);
}

static const LRAKernelProducts Name(Products) = {sizeof(Name(Unit)), Name(DenseWork), Name(Dense), Name(Sparse)};

#undef ENTRY
#undef CONJ
#undef AHEAD
#undef LINE
