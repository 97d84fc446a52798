/* What the types for positive semidefinite matrices share: checks, the diagonal, sampling by it, and the result from a factor */
#include <lra/private/samplingimpl.h>

#define SAMPLES 48

PetscErrorCode LRASetUpSemidefinite(LRA lra)
{
  const LRAOperator op = lra->op;
  PetscBool         same;

  PetscFunctionBegin;
  PetscCheck(op->size[0] == op->size[1], LRAComm(lra), PETSC_ERR_ARG_SIZ,
             "Type %s needs a square, positive semidefinite matrix, but this one is %" PetscInt_FMT " x %" PetscInt_FMT,
             ((PetscObject)lra)->type_name, op->size[0], op->size[1]);
  PetscCall(PetscLayoutCompare(op->layout[0], op->layout[1], &same));
  PetscCheck(same, LRAComm(lra), PETSC_ERR_ARG_SIZ, "Type %s needs the same layout for rows and columns",
             ((PetscObject)lra)->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves a fault if H, a projection of the matrix, is further from Hermitian than data in single precision could be */
PetscErrorCode LRACheckHermitian(LRA lra, LRABlock H)
{
  LRABlock skew;

  PetscFunctionBegin;
  PetscCall(LRABlockDuplicate(H, &skew));
  LRABlockAdd(-1, LRABlockH(H), 1, skew);
  if (LRABlockNorm(skew) > LRA_PLAINLY * LRABlockNorm(H))
    LRAFaultSet(&lra->op->fault, PETSC_ERR_ARG_WRONG, "The matrix is not symmetric (Hermitian), as this use of type %s needs",
                ((PetscObject)lra)->type_name);
  PetscCall(LRABlockDestroy(&skew));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LRASetIndefinite(LRA lra)
{
  LRAFaultSet(&lra->op->fault, PETSC_ERR_ARG_WRONG, "The matrix is indefinite, but type %s needs a positive semidefinite one",
              ((PetscObject)lra)->type_name);
}

/* Creates the diagonal in the operator's scale, or NULL if the matrix does not tell it */
PetscErrorCode LRAGetDiagonal(LRA lra, Vec *diagonal)
{
  PetscReal least, size;
  PetscBool known;

  PetscFunctionBegin;
  *diagonal = NULL;
  PetscCall(MatHasOperation(lra->op->base, MATOP_GET_DIAGONAL, &known));
  if (!known) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(lra->op->model[LRA_LEFT], diagonal));
  PetscCall(MatGetDiagonal(lra->op->base, *diagonal));
  PetscCall(VecScale(*diagonal, lra->op->scale));
  PetscCall(VecMin(*diagonal, NULL, &least));
  PetscCall(VecNorm(*diagonal, NORM_1, &size));
  if (PetscIsInfOrNanReal(size)) LRAFaultSet(&lra->op->fault, PETSC_ERR_FP, "The matrix has an entry that is NaN or infinite");
  if (least < -LRA_PLAINLY * size / (PetscReal)lra->op->size[0]) LRASetIndefinite(lra);
  if (lra->op->fault.code) PetscCall(VecZeroEntries(*diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonal loses that of F*diag(s)*F^H, where s may be NULL, and is kept from falling below zero. `deficit` is how far it would. */
PetscErrorCode LRADowndateDiagonal(LRACols F, const PetscReal s[], Vec diagonal, PetscReal *deficit)
{
  LRABlock     f;
  PetscScalar *d;

  PetscFunctionBegin;
  *deficit = 0;
  PetscCall(LRAColsGetBlockRead(F, &f));
  PetscCall(VecGetArray(diagonal, &d));
  for (PetscInt j = 0; j < f.n; j++)
    for (PetscInt i = 0; i < f.m; i++) d[i] -= (s ? s[j] : 1) * LRAAbsSquared(LRAAt(f, i, j));
  for (PetscInt i = 0; i < f.m; i++) *deficit = PetscMax(*deficit, -PetscRealPart(d[i])), d[i] = PetscMax(PetscRealPart(d[i]), 0);
  PetscCall(VecRestoreArray(diagonal, &d));
  PetscCall(LRAColsRestoreBlockRead(F, &f));
  PetscCall(LRAAllreduce(LRAComm(diagonal), MPIU_MAX, MPIU_REAL, 1, deficit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Independent draws in proportion to weights that are not negative, with their probabilities; none if all are zero */
PetscErrorCode LRADrawIndices(Vec weights, LRARandom random, PetscInt round, PetscInt *n, PetscInt index[],
                              PetscReal probability[])
{
  const MPI_Comm     comm = LRAComm(weights);
  const PetscScalar *w;
  double            *sum, mine = 0, before = 0, total;
  PetscInt           start, end;
  PetscMPIInt        rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(VecGetOwnershipRange(weights, &start, &end));
  PetscCall(VecGetArrayRead(weights, &w));
  PetscCall(PetscMalloc1(end - start, &sum));
  for (PetscInt i = 0; i < end - start; i++) sum[i] = mine += PetscRealPart(w[i]);
  PetscCallMPI(MPI_Exscan(&mine, &before, 1, MPI_DOUBLE, MPI_SUM, comm));
  if (!rank) before = 0;
  total = before + mine;
  PetscCall(LRAAllreduce(comm, MPI_MAX, MPI_DOUBLE, 1, &total));
  if (!(total > 0)) *n = 0;
  for (PetscInt j = 0; j < *n; j++) {
    const double target = LRARandomUniform(random, round, j) * total - before;
    PetscInt     low = 0, high = end - start;

    while (low < high) {
      const PetscInt middle = low + (high - low) / 2;

      if (sum[middle] < target || sum[middle] == 0) low = middle + 1;
      else high = middle;
    }
    index[j] = start + low < end ? start + low : PETSC_INT_MAX;
  }
  PetscCall(LRAAllreduce(comm, MPI_MIN, MPIU_INT, *n, index));
  for (PetscInt j = 0; j < *n; j++)
    probability[j] = index[j] >= start && index[j] < end ? (PetscReal)(PetscRealPart(w[index[j] - start]) / total) : 0;
  PetscCall(LRAAllreduce(comm, MPIU_MAX, MPIU_REAL, *n, probability));
  PetscCall(PetscFree(sum));
  PetscCall(VecRestoreArrayRead(weights, &w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The result becomes F*F^H, where F = A*M, and takes over both */
PetscErrorCode LRASetSemidefinite(LRA lra, LRACols F, LRACols M)
{
  LRAResult     *r = &lra->result;
  const PetscInt k = lra->k;
  LRABlock       W;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(F.n, &r->factors.s));
  PetscCall(LRAColsSVD(F, lra->orthog, k, r->factors.s, &W));
  PetscCall(LRAColsMultInPlace(M, LRABlockColumns(W, 0, k)));
  PetscCall(LRABlockDestroy(&W));
  for (PetscInt i = 0; i < k; i++) r->factors.s[i] *= r->factors.s[i];
  r->factors.rank = F.n = M.n  = k;
  r->factors.vectors[LRA_LEFT] = F;
  r->factors.features          = M;
  PetscCall(LRAOperatorCreateCols(lra->op, LRA_RIGHT, k, &r->factors.vectors[LRA_RIGHT]));
  PetscCall(LRAColsCopy(F, r->factors.vectors[LRA_RIGHT]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error from a few columns, not from a pass. The error is semidefinite too, so its diagonal tells which columns matter. */
PetscErrorCode LRASampleSemidefiniteError(LRA lra)
{
  LRAResult *r = &lra->result;
  PetscInt   n = SAMPLES, index[SAMPLES];
  PetscReal  p[SAMPLES], whole[SAMPLES], left[SAMPLES], deficit, sum, beyond = 0;
  Vec        diagonal;
  LRACols    Y;
  LRABlock   rows;

  PetscFunctionBegin;
  PetscCall(LRAGetDiagonal(lra, &diagonal));
  PetscCall(LRADowndateDiagonal(r->factors.vectors[LRA_LEFT], r->factors.s, diagonal, &deficit));
  PetscCall(VecNorm(diagonal, NORM_1, &sum));
  PetscCall(VecShift(diagonal, (sum / 16 + LRA_EPS * r->accuracy.trace) / (PetscReal)r->factors.size[0]));
  PetscCall(LRADrawIndices(diagonal, (LRARandom){(uint64_t)lra->seed, LRA_STREAM_PROBES}, 0, &n, index, p));
  PetscCall(LRAOperatorCreateCols(lra->op, LRA_LEFT, n, &Y));
  PetscCall(LRAOperatorGetLines(lra->op, LRA_RIGHT, (LRAIndices){n, 0, index}, Y));
  PetscCall(LRAColsNorms(Y, whole));
  PetscCall(LRAColsGatherRows(r->factors.vectors[LRA_RIGHT], n, index, &rows));
  LRABlockScaleColumns(rows, r->factors.s);
  PetscCall(LRAColsMult(-1, r->factors.vectors[LRA_LEFT], LRABlockH(rows), 1, Y));
  PetscCall(LRAColsNorms(Y, left));
  for (PetscInt j = 0; j < n; j++) {
    beyond += (PetscSqr(whole[j]) - (PetscReal)LRABlockSumOfSquares(LRABlockRows(rows, j, 1), 1)) / (p[j] * (PetscReal)n);
    left[j] /= PetscSqrtReal(p[j]);
  }
  LRAResultSetEstimate(r, n, left);
  if (r->accuracy.norm < 0)
    r->accuracy.norm = (PetscReal)hypot(LRATailNorm(r->factors.rank, r->factors.s),
                                        PetscMax(r->accuracy.residual, PetscSqrtReal(PetscMax(beyond, 0))));
  PetscCall(LRABlockDestroy(&rows));
  PetscCall(LRAColsDestroy(&Y));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}
