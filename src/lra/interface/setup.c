/* Set-up: choosing a type, and refusing what it cannot honour */
#include <lra/private/streamimpl.h>
#include <lra/private/stepsimpl.h>

static unsigned Requested(LRA lra)
{
  return lra->given | (lra->orthog != LRA_ORTHOG_CHOLQR ? LRA_FEATURE_ORTHOG : 0U) |
         (lra->center || lra->scale ? LRA_FEATURE_STANDARDIZE : 0U) | (lra->weight ? LRA_FEATURE_WEIGHT : 0U) |
         (lra->initial.bv || lra->warm ? LRA_FEATURE_INITIAL : 0U) | (lra->residual || lra->test ? LRA_FEATURE_RESIDUAL : 0U) |
         (lra->cur ? LRA_FEATURE_CUR : 0U);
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
    PetscCheck(!((Requested(lra) & ~lra->features) >> i & 1), LRAComm(lra), PETSC_ERR_SUP, "Type %s cannot honour %s",
               ((PetscObject)lra)->type_name, names[i]);
  PetscCheck(!sketch->replace || sketch->type == LRA_SKETCH_SRHT || sketch->type == LRA_SKETCH_SRFT, LRAComm(lra), PETSC_ERR_SUP,
             "-lra_sketch_replace needs -lra_sketch_type srht or srft");
  PetscCheck((!sketch->spread && sketch->nonzeros == LRA_SKETCH_NONZEROS) || sketch->type == LRA_SKETCH_SASO, LRAComm(lra),
             PETSC_ERR_SUP, "-lra_sketch_nonzeros and -lra_sketch_spread need -lra_sketch_type saso");
  PetscFunctionReturn(PETSC_SUCCESS);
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
  PetscCheck(size[0] > 0 && size[1] > 0, LRAComm(lra), PETSC_ERR_ARG_SIZ,
             "The matrix is empty: it has %" PetscInt_FMT " rows and %" PetscInt_FMT " columns", size[0], size[1]);
  PetscCall(LRAOperatorDestroy(&lra->op));
  PetscCall(LRAOperatorCreate(lra->A, lra->kernels, &lra->op));
  PetscCheck(!lra->panels[0] || lra->op->traits.dense, LRAComm(lra), PETSC_ERR_SUP,
             "-lra_panel_mat_type needs a dense matrix on the host or in a file");
  if (lra->panels[0]) lra->op->panels = lra->panels, lra->op->traits.costly = PETSC_TRUE;
  lra->k = PetscMin(LRAOrDefault(lra->rank, lra->max_error > 0 ? PETSC_INT_MAX : LRA_DEFAULT_RANK), LRAOperatorMaxRank(lra->op));
  if (lra->weight)
    fits = lra->weight->rmap->n == lra->op->layout[LRA_LEFT]->n && lra->weight->cmap->n == lra->op->layout[LRA_LEFT]->n;
  PetscCall(LRAAllreduce(LRAComm(lra), MPI_MIN, MPI_INT, 1, &fits));
  PetscCheck(fits, LRAComm(lra), PETSC_ERR_ARG_SIZ,
             "The matrix of the inner product must be square, with the row layout of the matrix");
  if (lra->initial.bv) {
    PetscCall(LRAColsGetRange(lra->initial, NULL, NULL, &size[0]));
    if (size[0] != size[1]) PetscCall(LRAColsDestroy(&lra->initial));
    PetscCheck(size[0] == size[1] || lra->warm, LRAComm(lra), PETSC_ERR_ARG_SIZ,
               "The initial vectors have length %" PetscInt_FMT ", but the matrix has %" PetscInt_FMT " columns", size[0],
               size[1]);
  }
  if (!((PetscObject)lra)->type_name || lra->why) {
    PetscCall(LRASetType(lra, LRAChooseType(lra, Requested(lra), &why)));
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
