/* What solvers ask of the operator's engine, apart from products and the Gram matrix */
#include <lra/private/engine.h>

#define SHORT_SUM 280 /* A term suffers at most so many roundings in one call of a dense kernel. */

double LRAOperatorCost(LRAOperator op, LRAWork work)
{
  return op->engine->cost(op, work);
}

PetscErrorCode LRAOperatorShareRounding(LRAOperator op)
{
  PetscFunctionBegin;
  PetscCall(LRAAllreduce(op->comm, MPI_MAX, MPI_DOUBLE, 1, &op->rounding.step));
  PetscCall(LRAAllreduce(op->comm, MPI_MAX, MPI_DOUBLE, 1, &op->rounding.depth));
  PetscCall(LRAAllreduce(op->comm, MPI_SUM, MPI_DOUBLE, 1, &op->rounding.variance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorPrepare(LRAOperator op, LRAPrecision precision, uint64_t seed, PetscBool *done)
{
  PetscBool ready = PETSC_TRUE;

  PetscFunctionBegin;
  if (op->engine->prepare && precision != op->prepared.precision) {
    op->rounding = (LRARounding){0};
    PetscCall(PetscLogEventBegin(LRA_Compact, op->A, 0, 0, 0));
    PetscCall(op->engine->prepare(op, precision, seed, &ready));
    if (LRAArithmetics[precision].quantized) PetscCall(LRAOperatorShareRounding(op));
    PetscCall(PetscLogEventEnd(LRA_Compact, op->A, 0, 0, 0));
  }
  if (done) *done = ready;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Entries are rounded before they lose a mean that is small, or that the operator subtracts after a product. Those that have the
  arithmetic's type already are at most rounded to floats, when they lose a large mean.
*/
PetscReal LRAOperatorRoundoff(LRAOperator op, LRAPrecision precision)
{
  const PetscBool kept =
      (PetscBool)(op->support[LRA_PRODUCT][precision] == LRA_AS_STORED && op->support[LRA_GRAM][precision] != LRA_CONVERTED);
  const double roundoff = fmin(LRAArithmetics[precision].roundoff, kept ? LRAArithmetics[LRA_PRECISION_SINGLE].roundoff : 1);
  const double stored   = op->inflation * fmin(op->shrinkage, LRA_MILD_SHIFT);
  const double computed = op->traits.entry_error * fmin(op->shrinkage, 1 / FLT_EPSILON);

  return (PetscReal)(roundoff * fmax(stored, computed) * op->norm);
}

PetscBool LRAOperatorImageAsStored(LRAOperator op)
{
  return (PetscBool)(!op->factor && op->scale == 1 && op->shrinkage <= LRA_MILD_SHIFT);
}

PetscReal LRAOperatorImageRoundoff(LRAOperator op, LRAPrecision precision)
{
  const PetscBool floats = (PetscBool)(LRAOperatorSupport(op, LRA_PRODUCT, LRA_PRECISION_SINGLE) == LRA_AS_STORED);

  /* Sparse entries that lose a dominant mean as they are read, which then shrinks them but inflates no product, are rounded. */
  if (op->traits.sparse && op->shrinkage > op->inflation * (1 + PETSC_SQRT_MACHINE_EPSILON))
    return LRAOperatorRoundoff(op, precision);
  return floats && LRAOperatorImageAsStored(op) ? 0 : LRAOperatorRoundoff(op, precision);
}

/* An engine that does not tell may have made one sum over all rows. The processes' sums are added in working precision. */
double LRAOperatorGramDepth(LRAOperator op, LRAPrecision precision)
{
  const double rows = (double)op->size[LRAOther(LRAOperatorShortSide(op))];

  if (op->rounding.depth == 0) return rows;
  return op->rounding.depth + (precision == LRA_PRECISION_WORKING ? op->layout[LRA_LEFT]->size : 1);
}

/* The dense kernels split a long sum into short ones. A sparse line may be full, and its terms are added in turn. */
double LRAOperatorProductDepth(LRAOperator op)
{
  const double terms = (double)LRAOperatorMaxRank(op);

  return SHORT_SUM + (op->traits.dense ? terms / LRA_GEMM_DEPTH : terms);
}

PetscBool LRAOperatorHasImage(LRAOperator op)
{
  const LRASide   side = LRAOperatorShortSide(op);
  const PetscBool real = (PetscBool)(!PetscDefined(USE_COMPLEX) && PetscDefined(USE_REAL_DOUBLE) && LRAKernelsTuned(op->kernels));

  if (!op->engine->image || !real || !op->traits.dense || op->panels || op->weight) return PETSC_FALSE;
  return (PetscBool)(op->whole[side] && op->exchange[LRAOther(side)].kind == LRA_EXCHANGE_NONE);
}

PetscErrorCode LRAOperatorImage(LRAOperator op, LRAImage image)
{
  PetscBool again;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LRA_Product, op->A, 0, 0, 0));
  PetscCall(op->engine->image(op, image));
  PetscCall(LRAOperatorEndPass(op, &again));
  if (image.H.n) PetscCall(LRABlockSum(op->comm, image.H));
  if (image.Z.n) PetscCall(LRABlockSum(op->comm, image.Z));
  LRABlockMirror(image.H);
  PetscCall(PetscLogEventEnd(LRA_Product, op->A, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorOrthogonalize(LRAOperator op, LRACols V, PetscInt from, LRACols W, LRAOrthogType type, LRABlock C)
{
  PetscFunctionBegin;
  PetscCall(op->engine->orthogonalize(V, from, W, type, C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOperatorEigenvectors(LRAOperator op, LRAPrecision precision, LRABlock G, PetscInt k, PetscReal *lambda,
                                       LRABlock *W)
{
  PetscFunctionBegin;
  if (op->engine->eigenvectors) PetscCall(op->engine->eigenvectors(op, G, k, lambda, W));
  else if (precision == LRA_PRECISION_WORKING) PetscCall(LRABlockEigLeading(G, k, lambda, W));
  else PetscCall(LRABlockEigLeadingRounded(G, k, lambda, W));
  PetscFunctionReturn(PETSC_SUCCESS);
}
