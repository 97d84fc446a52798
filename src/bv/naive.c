/*
  Kolmogorov-Nagumo's integration in the naive layout: each process holds some of the bases whole, and a copy of the iterate

  Every step sums a whole basis over the processes. That is what the layout by rows avoids, and this one exists to compare with
  it.

  Reference: M. Yang, Highly Scalable Parallelism of Integrated Randomized Singular Value Decomposition with Big Data
  Applications, 2017, algorithm III-8
*/
#include <lra/private/bv/integrate.h>

/* Basis i among those that the process holds. They are stacked, and stored by rows, so that a row is one unit of a message. */
static LRABlock OwnBasis(LRABlock own, PetscInt length, PetscInt i)
{
  return LRABlockT(LRABlockColumns(own, i * length, length));
}

/* Deals the bases out evenly. Creates `own`, with a column for each row of the bases that this process gets. */
static PetscErrorCode DealBases(LRACols bases, PetscInt count, LRABlock *own)
{
  const MPI_Comm comm = LRAComm(bases.bv);
  const PetscInt l    = bases.n / count;
  PetscInt       local, length;
  PetscMPIInt    rank, size, sent, width, *counts, *starts;
  MPI_Datatype   row;
  LRABlock       rows, buffer;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(LRAColsGetRange(bases, NULL, &local, &length));

  const PetscInt first = LRASplit(count, rank, size), mine = LRASplit(count, rank + 1, size) - first;
  const double   most = (double)length * (double)LRASplit(count, 1, size); /* rows that the first process gets */

  PetscCheck(most < INT32_MAX, comm, PETSC_ERR_SUP, "The bases are too long for the naive form of the integration");
  PetscCall(LRACheckMemory(comm, (most + 3 * (double)length) * (double)l * sizeof(PetscScalar),
                           "The naive form of the integration", "choose another form"));
  PetscCall(PetscMPIIntCast(local, &sent));
  PetscCall(PetscMPIIntCast(l, &width));
  PetscCall(PetscCalloc2(size, &counts, size, &starts));
  PetscCallMPI(MPI_Allgather(&sent, 1, MPI_INT, counts, 1, MPI_INT, comm));
  for (PetscMPIInt p = 1; p < size; p++) starts[p] = starts[p - 1] + counts[p - 1];
  PetscCallMPI(MPI_Type_contiguous(width, MPIU_SCALAR, &row));
  PetscCallMPI(MPI_Type_commit(&row));
  PetscCall(LRABlockCreate(l, mine * length, own));
  PetscCall(LRABlockCreate(l, local, &buffer));
  PetscCall(LRAColsGetBlockRead(bases, &rows));
  for (PetscInt i = 0; i < count; i++) {
    const PetscMPIInt owner = (PetscMPIInt)LRAPartOf(count, i, size);
    PetscScalar      *whole = owner == rank ? OwnBasis(*own, length, i - first).a : NULL;

    LRABlockCopy(LRABlockColumns(rows, i * l, l), LRABlockT(buffer));
    PetscCallMPI(MPI_Gatherv(buffer.a, sent, row, whole, counts, starts, row, owner, comm));
  }
  PetscCall(LRAColsRestoreBlockRead(bases, &rows));
  PetscCall(LRABlockDestroy(&buffer));
  PetscCallMPI(MPI_Type_free(&row));
  PetscCall(PetscFree2(counts, starts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X becomes the gradient (I - Q*Q^H)*P*Q, where P averages the projectors of all bases. `work` is square. */
static PetscErrorCode TakeGradient(MPI_Comm comm, LRABlock own, PetscInt count, LRABlock Q, LRABlock work, LRABlock X)
{
  PetscFunctionBegin;
  LRABlockZero(X);
  for (PetscInt i = 0; i < own.n / Q.m; i++) {
    PetscCall(LRABlockGemm(1, LRABlockH(OwnBasis(own, Q.m, i)), Q, 0, work));
    PetscCall(LRABlockGemm(1 / (PetscReal)count, OwnBasis(own, Q.m, i), work, 1, X));
  }
  PetscCall(LRABlockSum(comm, X));
  PetscCall(LRABlockGemm(1, LRABlockH(Q), X, 0, work));
  PetscCall(LRABlockGemm(-1, Q, work, 1, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAIntegrateNaively(LRACols bases, PetscInt count, LRAIntegration *integration, LRACols Q)
{
  LRABlock own, iterate, X, C, inverse;

  PetscFunctionBegin;
  PetscCall(DealBases(bases, count, &own));
  PetscCall(LRAColsGather(Q, &iterate));
  PetscCall(LRABlockCreate(iterate.m, Q.n, &X));
  PetscCall(LRABlockCreate(Q.n, Q.n, &C));
  PetscCall(LRABlockCreate(Q.n, Q.n, &inverse));
  for (;; integration->its++) {
    PetscCall(TakeGradient(LRAComm(Q.bv), own, count, iterate, C, X));
    integration->gradient = LRABlockNorm(X);
    if (!LRAIntegrationGoesOn(integration, PetscSqr(integration->gradient), Q.n)) break;
    PetscCall(LRABlockGemm(1, LRABlockH(X), X, 0, C));
    PetscCall(LRAKolmogorovNagumoFactors(C, C, inverse));
    PetscCall(LRABlockMultiplyInPlace(LRA_KERNELS_BLAS, iterate, C));
    PetscCall(LRABlockGemm(1, X, inverse, 1, iterate));
  }
  PetscCall(LRAColsScatter(iterate, Q));
  PetscCall(LRAColsOrthogonalize(Q, LRA_ORTHOG_CHOLQR, NULL));
  PetscCall(LRABlockDestroy(&own));
  PetscCall(LRABlockDestroy(&iterate));
  PetscCall(LRABlockDestroy(&X));
  PetscCall(LRABlockDestroy(&C));
  PetscCall(LRABlockDestroy(&inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}
