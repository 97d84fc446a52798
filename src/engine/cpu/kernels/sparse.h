/*
  Template of the sparse products with a row-major block. The includer's macros are those of floating.h.

  A row of the block stays in registers, and the rows that later entries will touch are prefetched. With complex scalars the same
  code runs with one scalar to a "vector". The parameters before a function's pointers are constants once it is inlined.
*/
#if defined(PETSC_USE_COMPLEX)
typedef PetscScalar Name(Unit), Name(Value);
  #define CONJ(v) PetscConj(v)
#else
typedef Name(Vector) Name(Unit);
typedef REAL Name(Value);
  #define CONJ(v) (v)
#endif
#define AHEAD 128 /* The block's rows are prefetched so many entries ahead. */
#define FAR   768 /* The entries themselves are prefetched so far ahead. */
#define RUN   4   /* One turn of a loop takes so many entries. */
#define LINE  ((int)(CACHE_LINE / sizeof(Name(Unit))))

/* Among so many scattered accesses, the processor does not fetch the entries early enough by itself. */
INLINE void Name(PrefetchEntries)(const LRAKernelRows *A, ptrdiff_t p)
{
  Prefetch((uintptr_t)(A->column + p) + FAR * sizeof(int32_t));
  Prefetch((uintptr_t)((const Name(Value) *)A->value + p) + FAR * sizeof(Name(Value)));
}

/* sum += entry p times its row of X. Those rows have nv vectors and lie ld vectors apart. */
INLINE void Name(GatherEntry)(const int nv, const int ld, const int prefetch, const LRAKernelRows *A, ptrdiff_t p,
                              const Name(Unit) * X, Name(Unit) * sum)
{
  for (int v = 0; v < ld && prefetch; v += LINE) __builtin_prefetch(X + (size_t)A->column[p + AHEAD] * ld + v);
  for (int v = 0; v < nv; v++) sum[v] += ((const Name(Value) *)A->value)[p] * X[(size_t)A->column[p] * ld + v];
}

/* row += A(i,:)*X. A narrow row has several sums, so that no addition waits. `prefetch` needs AHEAD entries after row i. */
INLINE void Name(GatherRow)(const int nv, const int ld, const int prefetch, const LRAKernelRows *A, PetscInt i,
                            const Name(Unit) * X, Name(Unit) * row)
{
  const int       sums                   = LRA_SPARSE_VECTORS / nv;
  const ptrdiff_t end                    = A->start[i + 1];
  ptrdiff_t       p                      = A->start[i];
  Name(Unit) partial[LRA_SPARSE_VECTORS] = {0};

  X += (size_t)A->offset * ld;
  for (; p + RUN <= end; p += RUN) {
    Name(PrefetchEntries)(A, p);
    for (int e = 0; e < RUN; e++) Name(GatherEntry)(nv, ld, prefetch, A, p + e, X, partial + e % sums * nv);
  }
  for (; p < end; p++) Name(GatherEntry)(nv, ld, prefetch, A, p, X, row);
  for (int v = 0; v < sums * nv; v++) row[v % nv] += partial[v];
}

/* Entry p's row of Y gains that entry times `row`. */
INLINE void Name(ScatterEntry)(const int nv, const int ld, const int prefetch, LRAKernelRows A, ptrdiff_t p,
                               const Name(Unit) * row, Name(Unit) * Y)
{
  const Name(Value) entry = CONJ(((const Name(Value) *)A.value)[p]);
  Name(Unit) *to          = Y + (size_t)A.column[p] * ld;

  for (int v = 0; v < nv && prefetch; v += LINE) __builtin_prefetch(Y + (size_t)A.column[p + AHEAD] * ld + v, 1);
  for (int v = 0; v < nv; v++) to[v] += entry * row[v];
}

/* Y += A(i,:)^H*row. The rows are passed by value, since a store to Y might change them otherwise. */
INLINE void Name(ScatterRow)(const int nv, const int ld, const int prefetch, LRAKernelRows A, PetscInt i, const Name(Unit) * row,
                             Name(Unit) * Y)
{
  const ptrdiff_t end = A.start[i + 1];
  ptrdiff_t       p   = A.start[i];

  Y += (size_t)A.offset * ld;
  for (; p + RUN <= end; p += RUN) {
    if (prefetch) Name(PrefetchEntries)(&A, p);
    for (int e = 0; e < RUN; e++) Name(ScatterEntry)(nv, ld, prefetch, A, p + e, row, Y);
  }
  for (; p < end; p++) Name(ScatterEntry)(nv, ld, prefetch, A, p, row, Y);
}

INLINE void Name(SparseRows)(const int nv, const int prefetch, const LRASparseMode mode, const PetscInt parts,
                             const LRAKernelSparseJob *job, PetscInt first, PetscInt end)
{
  const int ld        = mode == LRA_SPARSE_FUSED ? 2 * nv : nv;
  const Name(Unit) *X = (const Name(Unit) *)job->X;
  Name(Unit) *Y       = (Name(Unit) *)job->Y;
  Name(Unit) row[LRA_SPARSE_VECTORS];

  for (PetscInt i = first; i < end; i++) {
    for (int v = 0; v < nv; v++) row[v] = mode == LRA_SPARSE_SCATTER ? X[(size_t)i * nv + v] : (Name(Unit)){0};
    for (PetscInt k = 0; k < parts && mode != LRA_SPARSE_SCATTER; k++)
      Name(GatherRow)(nv, ld, prefetch, &job->part[k], i, X, row);
    for (int v = 0; v < nv && mode == LRA_SPARSE_GATHER; v++) Y[(size_t)i * nv + v] = row[v];
    for (PetscInt k = 0; k < parts && mode != LRA_SPARSE_GATHER; k++)
      Name(ScatterRow)(nv, ld, prefetch && mode == LRA_SPARSE_SCATTER, job->part[k], i, row, Y);
  }
}

/* The usual step of Lanczos has code of its own, in which all that a row needs stays in registers. */
INLINE void Name(SparseModes)(const int nv, const int prefetch, const LRAKernelSparseJob *job, PetscInt first, PetscInt end)
{
  if (job->mode == LRA_SPARSE_GATHER) Name(SparseRows)(nv, prefetch, LRA_SPARSE_GATHER, job->parts, job, first, end);
  else if (job->mode == LRA_SPARSE_SCATTER) Name(SparseRows)(nv, prefetch, LRA_SPARSE_SCATTER, job->parts, job, first, end);
  else if (nv == 1 && job->parts == 1) Name(SparseRows)(nv, prefetch, LRA_SPARSE_FUSED, 1, job, first, end);
  else Name(SparseRows)(nv, prefetch, LRA_SPARSE_FUSED, job->parts, job, first, end);
}

INLINE void Name(SparseWidths)(const int prefetch, const LRAKernelSparseJob *job, PetscInt first, PetscInt end)
{
  if (job->vectors == 1) Name(SparseModes)(1, prefetch, job, first, end);
  else if (job->vectors == 2) Name(SparseModes)(2, prefetch, job, first, end);
  else if (job->vectors == 3) Name(SparseModes)(3, prefetch, job, first, end);
  else Name(SparseModes)(LRA_SPARSE_VECTORS, prefetch, job, first, end);
}

static void Name(Sparse)(const LRAKernelSparseJob *shared)
{
  const LRAKernelSparseJob job   = *shared; /* A copy cannot alias the vectors. */
  const unsigned           state = Narrowed(sizeof(REAL)) ? FlushDenormals() : GetFloatState();
  PetscInt                 ahead = job.prefetch ? job.m : 0; /* the rows that have enough entries after them */

  for (PetscInt k = 0; k < job.parts; k++)
    while (ahead > 0 && job.part[k].start[ahead] + AHEAD > job.part[k].start[job.m] && job.part[k].start[ahead] > 0) ahead--;
  Name(SparseWidths)(1, &job, 0, ahead);
  Name(SparseWidths)(0, &job, ahead, job.m);
  SetFloatState(state);
}

static const LRAKernelProducts Name(Products) = {sizeof(Name(Unit)), Name(Sparse),      Name(Gemm),
                                                 &Name(Panels),      &Name(Converting), &Name(Columns)};

#undef CONJ
#undef AHEAD
#undef FAR
#undef RUN
#undef LINE
