/* The choice of a type and a precision, where the user has left them open */
#include <lra/private/stepsimpl.h>

/* Whether products may run in single precision. Unless asked, small matrices do without: there is no time to gain. */
PetscBool LRAMayUseSingle(LRA lra)
{
  return (PetscBool)(LRAOperatorHasSingle(lra->op) && lra->tol >= (PetscReal)1e-10 &&
                     (lra->single == PETSC_BOOL3_TRUE || (lra->single == PETSC_BOOL3_UNKNOWN && lra->op->traits.entries > 2e6)));
}

/* For each entry, the Gram matrix costs n flops at BLAS's best rate, and Lanczos 4 for each of about 3k+40 columns, or 2k+24 at a loose tolerance */
LRAType LRAChooseType(LRA lra, unsigned requested, const char **why)
{
  const LRAOperator op   = lra->op;
  const LRASide     side = LRAOperatorShortSide(op);
  const double    n = (double)op->size[side], m = (double)op->size[LRAOther(side)], k = lra->max_error > 0 ? 32 : (double)lra->k;
  const PetscBool dense = (PetscBool)(op->traits.dense), rows = (PetscBool)(dense && op->whole[side] && !lra->weight);

  if (requested & LRA_FEATURE_CUR) return *why = "-lra_cur needs a column-selecting type", LRARQRCP;
  if (requested & LRA_FEATURE_SAMPLING) return *why = "options of a sketch were given", LRARSVD;
  if (requested & (LRA_FEATURE_INITIAL | LRA_FEATURE_RESIDUAL | LRA_FEATURE_MAX_IT))
    return *why = "options of an iteration were given", LRAKRYLOV;
  if (op->kernels == LRA_KERNELS_PETSC || op->panels) return *why = "it needs only PETSc's own operations", LRAKRYLOV;
  if (n * n * (m + 10 * n) < (dense ? 2e7 : 2e6)) return *why = "the matrix is small", LRADIRECT;
  if (rows && m > 4 * n &&
      n < (op->traits.costly                                   ? 16
           : lra->tol > (PetscReal)1e-4 && lra->max_error == 0 ? 5
                                                               : 8) *
              (k + 16) * (LRAMayUseSingle(lra) ? 2 : 1))
    return *why = "the matrix is dense, and its short side small", LRAGRAM;
  if (3 * k > n && (dense || m * n < 1e7)) return *why = "the rank is a large part of the short side", LRADIRECT;
  return *why = op->traits.costly ? "wide blocks make few passes over a matrix that is not in memory"
                                  : "the rank is far below both sizes",
         LRAKRYLOV;
}
