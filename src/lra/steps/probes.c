/*
  Measuring approximate eigenpairs (V, S^2) of A^H*A by a few Gaussian probes, in one narrow pass

  Let R = (A^H*A*V - V*S^2)*inv(S). By Ostrowski's theorem, the part of R along V changes each square of a value, relatively, by
  at most the norm of inv(S)*V^H*R. The other part has the residuals z_j as its columns, which couple V to the rest of the space;
  see verify.c. The probes bound the Frobenius norms of both parts, whose columns may have weights.
*/
#include <lra/private/steps/panels.h>

#define LEAST_WEIGHT   0.03 /* A column has at least this share of the largest weight, so that the part along V shows too. */
#define ALONG_SHARE    0.2  /* That part may change the squares by this multiple of the tolerance. */
#define PROBE_COST     3    /* A probe costs about as much as the residuals of so many columns. */
#define HOPEFUL_EXCESS 0.5  /* Probes are tried if their bound of the excess is expected to be below this. */
#define USUAL_RESIDUAL 0.7  /* A residual from random rounding usually has this share of the norm that its variances allow. */

/* So many probes fall short of a Frobenius norm by more than their margin with a chance below 1e-4, by the chi-squared law. */
static const LRAProbes Choices[] = {{8, 4.16}, {16, 2.41}, {32, 1.76}};

const LRAProbes *LRAFewestProbes(void)
{
  return Choices;
}

/* Divides row i of B by d[i]. */
static void DivideRows(LRABlock B, const PetscReal d[])
{
  for (PetscInt i = 0; i < B.m; i++) LRABlockScale(LRABlockRows(B, i, 1), 1 / d[i]);
}

PetscErrorCode LRAProbeResiduals(LRA lra, const LRAProbes *probes, LRAPrecision search, LRABlock V, const PetscReal s[],
                                 const PetscReal weight[], PetscReal *along, PetscReal *across)
{
  const PetscReal factor = (PetscReal)(probes->margin / sqrt(probes->count));
  LRAImage        image  = {.precision = LRAPlanCheck(lra, search)};
  LRABlock        G, scaled;

  PetscFunctionBegin;
  PetscCall(LRABlockAllocate(V.n, probes->count, &G));
  LRARandomNormal((LRARandom){(uint64_t)lra->seed, LRA_STREAM_PROBES}, 0, 0, G.m, G.n, 1, G.a, G.rs, G.cs);
  if (weight) LRABlockScaleColumns(LRABlockT(G), weight);
  PetscCall(LRABlockDuplicate(G, &scaled));
  DivideRows(scaled, s);
  PetscCall(LRABlockMultiply(V, scaled, &image.X));
  PetscCall(LRABlockCreate(V.m, probes->count, &image.Z));
  PetscCall(LRAOperatorImage(lra->op, image));
  LRABlockScaleColumns(LRABlockT(G), s);
  PetscCall(LRABlockGemm(-1, V, G, 1, image.Z));
  PetscCall(LRABlockGemm(1, LRABlockH(V), image.Z, 0, scaled));
  PetscCall(LRABlockGemm(-1, V, scaled, 1, image.Z));
  DivideRows(scaled, s);
  *along  = factor * LRABlockNorm(scaled) / (weight ? (PetscReal)LEAST_WEIGHT : 1);
  *across = factor * (LRABlockNorm(image.Z) + LRAOperatorRoundoff(lra->op, image.precision));
  *along += 2 * LRAOperatorImageRoundoff(lra->op, image.precision) / s[V.n - 1];
  PetscCall(LRABlockDestroy(&G));
  PetscCall(LRABlockDestroy(&scaled));
  PetscCall(LRABlockDestroy(&image.X));
  PetscCall(LRABlockDestroy(&image.Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The factor of the squared residual j in the excess. No value's sum has a larger one, since each has only the columns from
  its own on, and a level that is no lower than theirs.
*/
static double FactorInExcess(LRA lra, const LRACandidate *candidate, const PetscReal s[], PetscInt j)
{
  const double level   = PetscSqr((1 + lra->tol) * s[PetscMin(j, candidate->rank - 1)]);
  const double inside  = level - (1 + ALONG_SHARE * lra->tol) * PetscSqr(s[j]);
  const double outside = level - PetscSqr(candidate->rest + candidate->reach);

  return inside > 0 && outside > 0 ? PetscSqr(s[j]) / inside / outside : INFINITY;
}

const LRAProbes *LRAChooseProbes(LRA lra, const LRACandidate *candidate)
{
  const LRAOperator op      = lra->op;
  const PetscInt    width   = candidate->basis.n;
  const double      each    = op->rounding.variance / (double)op->size[LRA_LEFT] / (double)op->size[LRA_RIGHT];
  const double      random  = USUAL_RESIDUAL * sqrt(each * (double)(LRAOperatorMaxRank(op) - width));
  const double      usual   = random + LRAOperatorRoundoff(op, candidate->precision);
  double            factors = 0;

  for (PetscInt j = 0; j < width; j++) factors += FactorInExcess(lra, candidate, candidate->values, j);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(Choices) && PROBE_COST * Choices[i].count <= width; i++)
    if (factors * PetscSqr(Choices[i].margin * usual) <= HOPEFUL_EXCESS) return &Choices[i];
  return NULL;
}

PetscErrorCode LRAProbeProjection(LRA lra, const LRAProbes *probes, const LRACandidate *candidate, LRAPrecision product,
                                  double *excess)
{
  const LRAFactors *factors = &lra->result.factors;
  const LRACols     basis   = factors->vectors[LRAOperatorShortSide(lra->op)];
  double            largest = 0;
  PetscReal        *weight, along, across;
  LRABlock          V;

  PetscFunctionBegin;
  *excess = INFINITY;
  for (PetscInt j = 0; j < basis.n; j++) largest = fmax(largest, FactorInExcess(lra, candidate, factors->s, j));
  if (isinf(largest)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(basis.n, &weight));
  for (PetscInt j = 0; j < basis.n; j++)
    weight[j] = (PetscReal)fmax(LEAST_WEIGHT, sqrt(FactorInExcess(lra, candidate, factors->s, j) / largest));
  PetscCall(LRAColsGather(basis, &V));
  PetscCall(LRAProbeResiduals(lra, probes, candidate->precision, V, factors->s, weight, &along, &across));
  PetscCall(LRABlockDestroy(&V));
  PetscCall(PetscFree(weight));
  if (product == LRA_PRECISION_WORKING || along <= (PetscReal)ALONG_SHARE * lra->tol) *excess = largest * PetscSqr(across);
  PetscCall(PetscInfo(lra, "%d probes leave an excess of %.3g\n", probes->count, *excess));
  PetscFunctionReturn(PETSC_SUCCESS);
}
