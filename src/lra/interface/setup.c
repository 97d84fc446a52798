/* Set-up: choosing a type, and refusing what it cannot honour */
#include <lra/private/streamimpl.h>

static unsigned Requested(LRA lra)
{
  return lra->given | (lra->orthog != LRA_ORTHOG_CHOLQR ? LRA_FEATURE_ORTHOG : 0U) | (lra->center || lra->scale ? LRA_FEATURE_STANDARDIZE : 0U) | (lra->weight ? LRA_FEATURE_WEIGHT : 0U) |
         (lra->initial.bv || lra->warm ? LRA_FEATURE_INITIAL : 0U) | (lra->residual || lra->test ? LRA_FEATURE_RESIDUAL : 0U) | (lra->cur ? LRA_FEATURE_CUR : 0U);
}

PetscErrorCode LRACheckFeatures(LRA lra)
{
  const char *const        names[] = {"-lra_tol",
                                      "-lra_max_it",
                                      "-lra_oversampling",
                                      "-lra_power_its",
                                      "-lra_sketch_type",
                                      "-lra_orthog_type",
                                      "-lra_center or -lra_scale",
                                      "an inner product",
                                      "a warm start or an initial space",
                                      "a residual test",
                                      "-lra_cur"};
  const LRASketchSettings *sketch  = &lra->sketch;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(names); i++)
    PetscCheck(!((Requested(lra) & ~lra->features) >> i & 1), LRAComm(lra), PETSC_ERR_SUP, "Type %s cannot honour %s", ((PetscObject)lra)->type_name, names[i]);
  PetscCheck(!sketch->replace || sketch->type == LRA_SKETCH_SRHT || sketch->type == LRA_SKETCH_SRFT, LRAComm(lra), PETSC_ERR_SUP, "-lra_sketch_replace needs -lra_sketch_type srht or srft");
  PetscCheck((!sketch->spread && sketch->nonzeros == LRA_SKETCH_NONZEROS) || sketch->type == LRA_SKETCH_SASO, LRAComm(lra), PETSC_ERR_SUP,
             "-lra_sketch_nonzeros and -lra_sketch_spread need -lra_sketch_type saso");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether products may run in single precision. Unless asked, small matrices do without: there is no time to gain. */
PetscBool LRAMayUseSingle(LRA lra)
{
  return (PetscBool)(LRAOperatorHasSingle(lra->op) && lra->tol >= (PetscReal)1e-10 && (lra->single == PETSC_BOOL3_TRUE || (lra->single == PETSC_BOOL3_UNKNOWN && lra->op->entries > 2e6)));
}

/* For each entry, the Gram matrix costs n flops at BLAS's best rate, and Lanczos 4 for each of about 3k+40 columns, or 2k+24 at a loose tolerance */
static LRAType Choose(LRA lra, const char **why)
{
  const LRAOperator op   = lra->op;
  const LRASide     side = LRAOperatorShortSide(op);
  const double      n = (double)op->size[side], m = (double)op->size[LRAOther(side)], k = lra->max_error > 0 ? 32 : (double)lra->k;
  const PetscBool   dense = (PetscBool)(op->storage == LRA_STORAGE_TILES), rows = (PetscBool)(dense && op->whole[side] && !lra->weight);

  if (Requested(lra) & LRA_FEATURE_CUR) return *why = "-lra_cur needs a column-selecting type", LRARQRCP;
  if (Requested(lra) & LRA_FEATURE_SAMPLING) return *why = "options of a sketch were given", LRARSVD;
  if (Requested(lra) & (LRA_FEATURE_INITIAL | LRA_FEATURE_RESIDUAL | LRA_FEATURE_MAX_IT)) return *why = "options of an iteration were given", LRAKRYLOV;
  if (op->kernels == LRA_KERNELS_PETSC || op->panels) return *why = "it needs only PETSc's own operations", LRAKRYLOV;
  if (n * n * (m + 10 * n) < (dense ? 2e7 : 2e6)) return *why = "the matrix is small", LRADIRECT;
  if (rows && m > 4 * n && n < (op->costly ? 16 : lra->tol > (PetscReal)1e-4 && lra->max_error == 0 ? 5 : 8) * (k + 16) * (LRAMayUseSingle(lra) ? 2 : 1))
    return *why = "the matrix is dense, and its short side small", LRAGRAM;
  if (3 * k > n && (dense || m * n < 1e7)) return *why = "the rank is a large part of the short side", LRADIRECT;
  return *why = op->costly ? "wide blocks make few passes over a matrix that is not in memory" : "the rank is far below both sizes", LRAKRYLOV;
}

/* Opens the operator, and settles the type and the rank */
PetscErrorCode LRAPrepare(LRA lra)
{
  const char *why;
  PetscInt    size[2];
  int         fits = 1;

  PetscFunctionBegin;
  PetscCheck(lra->A, LRAComm(lra), PETSC_ERR_ARG_WRONGSTATE, "There is no matrix: call LRASetOperator() or LRAUpdate() first");
  PetscCall(MatGetSize(lra->A, &size[0], &size[1]));
  PetscCheck(size[0] > 0 && size[1] > 0, LRAComm(lra), PETSC_ERR_ARG_SIZ, "The matrix is empty: it has %" PetscInt_FMT " rows and %" PetscInt_FMT " columns", size[0], size[1]);
  PetscCall(LRAOperatorDestroy(&lra->op));
  PetscCall(LRAOperatorCreate(lra->A, lra->kernels, &lra->op));
  PetscCheck(!lra->panels[0] || lra->op->storage == LRA_STORAGE_TILES, LRAComm(lra), PETSC_ERR_SUP, "-lra_panel_mat_type needs a dense matrix on the host or in a file");
  if (lra->panels[0]) lra->op->panels = lra->panels, lra->op->costly = PETSC_TRUE;
  lra->k = PetscMin(LRAOrDefault(lra->rank, lra->max_error > 0 ? PETSC_INT_MAX : LRA_DEFAULT_RANK), LRAOperatorMaxRank(lra->op));
  if (lra->weight) fits = lra->weight->rmap->n == lra->op->layout[LRA_LEFT]->n && lra->weight->cmap->n == lra->op->layout[LRA_LEFT]->n;
  PetscCall(LRAAllreduce(LRAComm(lra), MPI_MIN, MPI_INT, 1, &fits));
  PetscCheck(fits, LRAComm(lra), PETSC_ERR_ARG_SIZ, "The matrix of the inner product must be square, with the row layout of the matrix");
  if (lra->initial.bv) {
    PetscCall(LRAColsGetRange(lra->initial, NULL, NULL, &size[0]));
    if (size[0] != size[1]) PetscCall(LRAColsDestroy(&lra->initial));
    PetscCheck(size[0] == size[1] || lra->warm, LRAComm(lra), PETSC_ERR_ARG_SIZ, "The initial vectors have length %" PetscInt_FMT ", but the matrix has %" PetscInt_FMT " columns", size[0], size[1]);
  }
  if (!((PetscObject)lra)->type_name || lra->why) {
    PetscCall(LRASetType(lra, Choose(lra, &why)));
    lra->why = why;
  }
  PetscCall(LRACheckFeatures(lra));
  PetscTryTypeMethod(lra, setup);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRASetUp - Chooses the type if none is set, and checks the settings against it and the matrix; `LRASolve()` does so too

  Collective

  Level: advanced
@*/
PetscErrorCode LRASetUp(LRA lra)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(lra, LRA_CLASSID, 1);
  PetscCall(lra->stream ? LRACheckFeatures(lra) : LRAPrepare(lra));
  PetscCall(LRAOperatorDestroy(&lra->op));
  PetscFunctionReturn(PETSC_SUCCESS);
}
