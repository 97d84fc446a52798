/* Sketches as a Mat type. A process hands out its own columns in tiles, and products take the fast transforms where they can. */
#include "sketch.h"

#define TILE_ENTRIES (1 << 16)

/* What selects a sketch of given sizes */
typedef struct {
  LRASketchSettings settings;
  PetscInt64        seed;
} Choice;

/* The context of the tiles. Duplicates of a Mat share it, so it never changes. */
typedef struct {
  Choice     choice;
  LRASketch  sketch;
  LRAIndices own[2];
  LRABlock   tile; /* the transpose of the last one */
} Drawn;

static PetscInt TileWidth(const Drawn *drawn)
{
  return PetscMax(1, TILE_ENTRIES / drawn->sketch->size);
}

static PetscErrorCode Tile_Sketch(void *ctx, PetscInt t, LRATile *tile, PETSC_UNUSED LRAFault *fault)
{
  Drawn           *drawn = (Drawn *)ctx;
  const PetscInt   first = t * TileWidth(drawn);
  const LRAIndices columns =
      LRAIndicesSub(drawn->own[LRA_RIGHT], first, PetscMin(TileWidth(drawn), drawn->own[LRA_RIGHT].n - first));

  PetscFunctionBegin;
  if (!drawn->tile.a) PetscCall(LRABlockCreate(TileWidth(drawn), drawn->sketch->size, &drawn->tile));
  PetscCall(LRASketchFill(drawn->sketch, columns, 0, LRABlockRows(drawn->tile, 0, columns.n)));
  *tile = (LRATile){LRAPackedFromBlock(LRABlockT(LRABlockRows(drawn->tile, 0, columns.n))), {0, first}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Diagonal_Sketch(void *ctx, PetscScalar *diagonal, PETSC_UNUSED LRAFault *fault)
{
  const Drawn     *drawn = (const Drawn *)ctx;
  const LRAIndices rows  = drawn->own[LRA_LEFT];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows.n; i++) {
    diagonal[i] = 0;
    if (LRAIndex(rows, i) < drawn->sketch->length)
      PetscCall(LRASketchFill(drawn->sketch, LRAIndicesSub(rows, i, 1), LRAIndex(rows, i), LRABlockWrap(diagonal + i, 1, 1, 1)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Sketch(void *ctx)
{
  Drawn *drawn = (Drawn *)ctx;

  PetscFunctionBegin;
  PetscCall(LRASketchDestroy(&drawn->sketch));
  PetscCall(LRABlockDestroy(&drawn->tile));
  PetscCall(PetscFree(drawn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Until a matrix is set up, its data is a Choice */
static PetscErrorCode MatDestroy_Undrawn(Mat S)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(S->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsDrawn(Mat S)
{
  return (PetscBool)(S->ops->destroy != MatDestroy_Undrawn);
}

static PetscErrorCode GetDrawn(Mat S, const Drawn **drawn, PetscScalar *scale, PetscScalar *shift)
{
  const LRATiles *tiles;

  PetscFunctionBegin;
  PetscCheck(IsDrawn(S), LRAComm(S), PETSC_ERR_ARG_WRONGSTATE, "The sketch is not set up: call MatSetUp()");
  PetscCall(LRAMatGetStoredTiles(S, &tiles, scale, shift));
  PetscCheck(tiles && tiles->destroy == Destroy_Sketch, LRAComm(S), PETSC_ERR_ARG_WRONG,
             "The matrix is not a sketch, of type " MATLRASKETCH);
  *drawn = (const Drawn *)tiles->ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAMatGetSketch(Mat S, LRASketch *sketch, PetscScalar *scale, PetscScalar *shift)
{
  const Drawn *drawn = NULL;

  PetscFunctionBegin;
  PetscCall(GetDrawn(S, &drawn, scale, shift));
  *sketch = drawn->sketch;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetChoice(Mat S, Choice *choice)
{
  const Drawn *drawn = NULL;

  PetscFunctionBegin;
  if (IsDrawn(S)) PetscCall(GetDrawn(S, &drawn, NULL, NULL));
  *choice = drawn ? drawn->choice : *(const Choice *)S->data;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply_Sketch(void *ctx, MPI_Comm comm, LRABlock X, LRABlock Y)
{
  const Drawn *drawn = (const Drawn *)ctx;
  LRABlock     whole;

  PetscFunctionBegin;
  PetscCall(LRABlockCreate(drawn->sketch->size, X.n, &whole));
  PetscCall(LRASketchAdd(drawn->sketch, LRA_KERNELS_AUTO, drawn->own[LRA_RIGHT], X, whole));
  PetscCall(LRABlockSum(comm, whole));
  LRABlockCopy(LRABlockRows(whole, drawn->own[LRA_LEFT].start, Y.m), Y);
  PetscCall(LRABlockDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* S, whose layouts are set up, takes over the sketch that was drawn for this choice */
static PetscErrorCode Install(Mat S, Choice choice, LRASketch sketch)
{
  Drawn *drawn;

  PetscFunctionBegin;
  PetscCall(PetscNew(&drawn));
  drawn->choice         = choice;
  drawn->sketch         = sketch;
  drawn->own[LRA_LEFT]  = (LRAIndices){S->rmap->n, S->rmap->rstart, NULL};
  drawn->own[LRA_RIGHT] = (LRAIndices){S->cmap->n, S->cmap->rstart, NULL};

  const LRATiles tiles = {.index    = {{sketch->size, 0, NULL}, drawn->own[LRA_RIGHT]},
                          .count    = S->cmap->n ? (S->cmap->n - 1) / TileWidth(drawn) + 1 : 0,
                          .spans    = {PETSC_TRUE, PETSC_FALSE},
                          .costly   = PETSC_TRUE,
                          .ctx      = drawn,
                          .tile     = Tile_Sketch,
                          .diagonal = Diagonal_Sketch,
                          .multiply = Multiply_Sketch,
                          .destroy  = Destroy_Sketch};

  PetscCall(LRAMatSetTiles(S, &tiles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Draw(Mat S, Choice choice)
{
  LRASketch sketch = NULL;

  PetscFunctionBegin;
  PetscCall(LRASketchCreate(LRAComm(S), choice.settings, S->rmap->N, S->cmap->N, (uint64_t)choice.seed, &sketch));
  PetscCall(Install(S, choice, sketch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix that is set up is drawn again, and keeps its scale and shift */
static PetscErrorCode Change(Mat S, Choice choice)
{
  PetscFunctionBegin;
  if (IsDrawn(S)) PetscCall(Draw(S, choice));
  else *(Choice *)S->data = choice;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static LRASketchSettings DefaultSettings(LRASketchType type)
{
  return (LRASketchSettings){.type = type, .nonzeros = LRA_SKETCH_NONZEROS};
}

/*@
  LRAMatSketchSetType - Sets the distribution of a sketch matrix

  Logically Collective

  Input Parameters:
+ S    - a matrix of type `MATLRASKETCH`
- type - the distribution

  Options Database Key:
. -mat_lrasketch_type name - `gaussian` (the default), `srht`, `saso` or `srft`

  Level: intermediate

  Note:
  A new distribution starts with its default parameters.

.seealso: `LRAMatSketchGetType()`, `MATLRASKETCH`, `LRAMatCreateSketch()`
@*/
PetscErrorCode LRAMatSketchSetType(Mat S, LRASketchType type)
{
  Choice choice = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(S, MAT_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(S, type, 2);
  PetscCall(GetChoice(S, &choice));
  PetscCheck((unsigned)type <= LRA_SKETCH_SRFT, LRAComm(S), PETSC_ERR_ARG_OUTOFRANGE, "There is no sketch type %d", (int)type);
  if (type != choice.settings.type) choice.settings = DefaultSettings(type);
  PetscCall(Change(S, choice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSketchGetType - Gets the distribution of a sketch matrix

  Not Collective

  Input Parameter:
. S - a matrix of type `MATLRASKETCH`

  Output Parameter:
. type - the distribution, or `NULL`

  Level: intermediate

.seealso: `LRAMatSketchSetType()`
@*/
PetscErrorCode LRAMatSketchGetType(Mat S, LRASketchType *type)
{
  Choice choice = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(S, MAT_CLASSID, 1);
  PetscCall(GetChoice(S, &choice));
  if (type) *type = choice.settings.type;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSketchSetSeed - Sets the seed of a sketch matrix

  Logically Collective

  Input Parameters:
+ S    - a matrix of type `MATLRASKETCH`
- seed - the seed

  Options Database Key:
. -mat_lrasketch_seed s - the seed, by default 0

  Level: intermediate

  Note:
  A seed selects the same matrix on any number of processes.

.seealso: `LRAMatSketchGetSeed()`, `MATLRASKETCH`, `LRAMatCreateSketch()`
@*/
PetscErrorCode LRAMatSketchSetSeed(Mat S, PetscInt64 seed)
{
  Choice choice = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(S, MAT_CLASSID, 1);
  PetscCall(GetChoice(S, &choice));
  LRAValidLogicalCollectiveInt64(S, seed, 2);
  choice.seed = seed;
  PetscCall(Change(S, choice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSketchGetSeed - Gets the seed of a sketch matrix

  Not Collective

  Input Parameter:
. S - a matrix of type `MATLRASKETCH`

  Output Parameter:
. seed - the seed, or `NULL`

  Level: intermediate

.seealso: `LRAMatSketchSetSeed()`
@*/
PetscErrorCode LRAMatSketchGetSeed(Mat S, PetscInt64 *seed)
{
  Choice choice = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(S, MAT_CLASSID, 1);
  PetscCall(GetChoice(S, &choice));
  if (seed) *seed = choice.seed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSketchSetReplacement - Sets whether `srht` and `srft` sample their rows with replacement

  Logically Collective

  Input Parameters:
+ S       - a matrix of type `MATLRASKETCH`
- replace - whether they do; by default they do not

  Options Database Key:
. -mat_lrasketch_replace - `srht` and `srft` sample with replacement

  Level: advanced

.seealso: `LRAMatSketchGetReplacement()`, `MATLRASKETCH`, `LRAMatCreateSketch()`
@*/
PetscErrorCode LRAMatSketchSetReplacement(Mat S, PetscBool replace)
{
  Choice choice = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(S, MAT_CLASSID, 1);
  PetscValidLogicalCollectiveBool(S, replace, 2);
  PetscCall(GetChoice(S, &choice));
  PetscCheck(choice.settings.type == LRA_SKETCH_SRHT || choice.settings.type == LRA_SKETCH_SRFT, LRAComm(S), PETSC_ERR_SUP,
             "Only srht and srft sample rows");
  choice.settings.replace = replace;
  PetscCall(Change(S, choice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSketchGetReplacement - Gets whether `srht` and `srft` sample their rows with replacement

  Not Collective

  Input Parameter:
. S - a matrix of type `MATLRASKETCH`

  Output Parameter:
. replace - whether they do, or `NULL`

  Level: advanced

.seealso: `LRAMatSketchSetReplacement()`
@*/
PetscErrorCode LRAMatSketchGetReplacement(Mat S, PetscBool *replace)
{
  Choice choice = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(S, MAT_CLASSID, 1);
  PetscCall(GetChoice(S, &choice));
  if (replace) *replace = choice.settings.replace;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSketchSetSparsity - Sets the entries of a `saso` sketch

  Logically Collective

  Input Parameters:
+ S        - a matrix of type `MATLRASKETCH`
. nonzeros - the entries of each column, one in each of so many ranges of rows; at most the rows are used
- spread   - whether their magnitudes are uniform in [1,2] before scaling, and not all 1

  Options Database Keys:
+ -mat_lrasketch_nonzeros n - `saso` has n entries in each column, by default 8
- -mat_lrasketch_spread     - their magnitudes vary

  Level: advanced

.seealso: `LRAMatSketchGetSparsity()`, `MATLRASKETCH`, `LRAMatCreateSketch()`
@*/
PetscErrorCode LRAMatSketchSetSparsity(Mat S, PetscInt nonzeros, PetscBool spread)
{
  Choice choice = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(S, MAT_CLASSID, 1);
  PetscValidLogicalCollectiveInt(S, nonzeros, 2);
  PetscValidLogicalCollectiveBool(S, spread, 3);
  PetscCall(GetChoice(S, &choice));
  PetscCheck(choice.settings.type == LRA_SKETCH_SASO, LRAComm(S), PETSC_ERR_SUP, "Only saso is sparse");
  PetscCheck(nonzeros > 0, LRAComm(S), PETSC_ERR_ARG_OUTOFRANGE, "The number of nonzeros must be at least 1");
  choice.settings.nonzeros = nonzeros;
  choice.settings.spread   = spread;
  PetscCall(Change(S, choice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatSketchGetSparsity - Gets the entries of a `saso` sketch

  Not Collective

  Input Parameter:
. S - a matrix of type `MATLRASKETCH`

  Output Parameters:
+ nonzeros - the entries of each column, one in each of so many ranges of rows, or `NULL`
- spread   - whether their magnitudes are uniform in [1,2] before scaling, and not all 1, or `NULL`

  Level: advanced

.seealso: `LRAMatSketchSetSparsity()`
@*/
PetscErrorCode LRAMatSketchGetSparsity(Mat S, PetscInt *nonzeros, PetscBool *spread)
{
  Choice choice = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(S, MAT_CLASSID, 1);
  PetscCall(GetChoice(S, &choice));
  if (nonzeros) *nonzeros = IsDrawn(S) ? PetscMin(choice.settings.nonzeros, S->rmap->N) : choice.settings.nonzeros;
  if (spread) *spread = choice.settings.spread;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatSetFromOptions_Sketch(Mat S, LRAOptionItems PetscOptionsObject)
{
  Choice             choice   = {0};
  LRASketchSettings *settings = &choice.settings;
  PetscInt           seed     = 0;
  PetscBool          given, has_spread;

  PetscFunctionBegin;
  PetscCall(GetChoice(S, &choice));
  PetscOptionsHeadBegin(PetscOptionsObject, "Sketch matrix options");
  PetscCall(PetscOptionsEnum("-mat_lrasketch_type", "Distribution", "LRAMatSketchSetType", LRASketchTypes,
                             (PetscEnum)settings->type, (PetscEnum *)&settings->type, &given));
  if (given) PetscCall(LRAMatSketchSetType(S, settings->type));
  PetscCall(GetChoice(S, &choice));
  PetscCall(PetscOptionsInt("-mat_lrasketch_seed", "Seed", "LRAMatSketchSetSeed", seed, &seed, &given));
  if (given) PetscCall(LRAMatSketchSetSeed(S, seed));
  PetscCall(PetscOptionsBool("-mat_lrasketch_replace", "Sample with replacement", "LRAMatSketchSetReplacement", settings->replace,
                             &settings->replace, &given));
  if (given) PetscCall(LRAMatSketchSetReplacement(S, settings->replace));
  PetscCall(PetscOptionsInt("-mat_lrasketch_nonzeros", "Entries in each column", "LRAMatSketchSetSparsity", settings->nonzeros,
                            &settings->nonzeros, &given));
  PetscCall(PetscOptionsBool("-mat_lrasketch_spread", "Vary their magnitudes", "LRAMatSketchSetSparsity", settings->spread,
                             &settings->spread, &has_spread));
  if (given || has_spread) PetscCall(LRAMatSketchSetSparsity(S, settings->nonzeros, settings->spread));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatSetUp_Sketch(Mat S)
{
  PetscFunctionBegin;
  if (IsDrawn(S)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLayoutSetUp(S->rmap));
  PetscCall(PetscLayoutSetUp(S->cmap));
  PetscCall(Draw(S, *(const Choice *)S->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatView_Sketch(Mat S, PetscViewer viewer)
{
  Choice    choice = {0};
  PetscBool describes;

  PetscFunctionBegin;
  PetscCall(GetChoice(S, &choice));
  PetscCall(LRAViewerDescribes(viewer, &describes));
  if (describes) {
    const LRASketchSettings *settings = &choice.settings;

    PetscCall(PetscViewerASCIIPrintf(viewer, "%s sketch with seed %" PetscInt64_FMT "%s\n", LRASketchTypes[settings->type],
                                     choice.seed, settings->replace ? ", sampled with replacement" : ""));
    if (settings->type == LRA_SKETCH_SASO)
      PetscCall(PetscViewerASCIIPrintf(viewer, "%" PetscInt_FMT " entries of %s magnitude in each column\n",
                                       PetscMin(settings->nonzeros, S->rmap->N), settings->spread ? "varying" : "one"));
  }
  if (IsDrawn(S)) PetscCall(LRAMatViewTiled(S, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  MATLRASKETCH - "lrasketch", a real random embedding that is never stored, scaled so that the expected |S*x|^2 is |x|^2

  Options Database Keys:
+ -mat_type lrasketch       - selects this type in `MatSetFromOptions()`
. -mat_lrasketch_type name  - `gaussian` (the default), `srht`, `saso` or `srft`
. -mat_lrasketch_seed s     - the seed, by default 0
. -mat_lrasketch_replace    - `srht` and `srft` sample with replacement
. -mat_lrasketch_nonzeros n - `saso` has n entries in each column, by default 8
- -mat_lrasketch_spread     - their magnitudes vary

  Level: intermediate

  Note:
  The matrix is ready for use after `MatSetSizes()` and `MatSetUp()`.

.seealso: `LRAMatCreateSketch()`, `LRAMatSketchSetType()`, `LRAMatSketchSetSeed()`, `LRAMatSketchApplyLeft()`
M*/
PetscErrorCode MatCreate_LRASketch(Mat S)
{
  Choice *choice;

  PetscFunctionBegin;
  PetscCall(LRASysInitializePackage());
  PetscCall(PetscNew(&choice));
  choice->settings       = DefaultSettings(LRA_SKETCH_GAUSSIAN);
  S->data                = choice;
  S->ops->destroy        = MatDestroy_Undrawn;
  S->ops->setfromoptions = MatSetFromOptions_Sketch;
  S->ops->setup          = MatSetUp_Sketch;
  S->ops->view           = MatView_Sketch;
  PetscCall(PetscObjectChangeTypeName((PetscObject)S, MATLRASKETCH));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRAMatCreateSketch - Creates a random embedding as a matrix of type `MATLRASKETCH`, which is never stored

  Collective

  Input Parameters:
+ comm - the communicator
. type - the distribution
. l    - the number of rows: the dimension to embed into
. n    - the local length of the vectors that it multiplies, or `PETSC_DECIDE`
. N    - their length, or `PETSC_DETERMINE`
- seed - selects the matrix, whatever the number of processes

  Output Parameter:
. S - the real l x N matrix, scaled so that the expected |S*x|^2 is |x|^2

  Level: intermediate

.seealso: `MATLRASKETCH`, `LRASketchType`, `LRAMatSketchApplyLeft()`, `LRAMatSketchApplyRight()`, `LRAMatSketchApplyBV()`
@*/
PetscErrorCode LRAMatCreateSketch(MPI_Comm comm, LRASketchType type, PetscInt l, PetscInt n, PetscInt N, PetscInt64 seed, Mat *S)
{
  const Choice choice = {DefaultSettings(type), seed};
  LRASketch    sketch = NULL;

  PetscFunctionBegin;
  PetscAssertPointer(S, 7);
  PetscCheck((unsigned)type <= LRA_SKETCH_SRFT, comm, PETSC_ERR_ARG_OUTOFRANGE, "There is no sketch type %d", (int)type);
  PetscCall(PetscSplitOwnership(comm, &n, &N));
  PetscCall(LRASketchCreate(comm, choice.settings, l, N, (uint64_t)seed, &sketch));
  PetscCall(MatCreate(comm, S));
  PetscCall(MatSetSizes(*S, PETSC_DECIDE, n, l, N));
  PetscCall(PetscLayoutSetUp((*S)->rmap));
  PetscCall(PetscLayoutSetUp((*S)->cmap));
  PetscCall(MatCreate_LRASketch(*S));
  PetscCall(Install(*S, choice, sketch));
  PetscFunctionReturn(PETSC_SUCCESS);
}
