/*
  A dense matrix that stays in its files, and is read a panel at a time in the type of its entries

  Each process has a range of the lines into which the array is best cut, which by default are those of its long side.
*/
#include <lra/private/ioimpl.h>

#define PANEL_BYTES  (1 << 24) /* of a panel, as scalars */
#define ENOUGH_LINES 256       /* for a product to run at full speed */

typedef struct {
  LRAKeptFile file;
  int         axis;          /* of the array, that the panels cut */
  PetscInt    first, lines;  /* of this process along it */
  PetscInt    height, width; /* of a panel along the axis, and across it */
  PetscInt    panels;
  void       *buffer[2];
  LRAPacked   panel[2]; /* with the lines as rows */
} Stream;

static void ReadPanel(void *ctx, PetscInt t)
{
  Stream   *s        = (Stream *)ctx;
  LRAArray *array    = &s->file.content.values;
  PetscInt  start[2] = {0, 0}, count[2] = {s->width, s->width};

  start[s->axis] = s->first + t * s->height;
  count[s->axis] = PetscMin(s->height, s->lines - t * s->height);
  array->suspect = PETSC_FALSE;
  LRAArrayReadStored(&s->file.reader, array, start, count, s->buffer[t % 2]);

  const LRAPacked box = LRAArrayPacked(array, s->buffer[t % 2], count[0], count[1]);

  s->panel[t % 2] = s->axis ? LRAPackedT(box) : box;
  if (!array->suspect || s->file.reader.fault.code) return;

  const PetscInt64 e = LRAKeptFileTreatMissing(&s->file, (PetscInt64)box.m * box.n, s->buffer[t % 2]);

  if (e >= 0)
    LRAReaderFail(&s->file.reader,
                  "the value at row %" PetscInt64_FMT ", column %" PetscInt64_FMT
                  " is missing, NaN or infinite; a streamed file can take -missing zero",
                  start[0] + e / box.rs % box.m + 1, start[1] + e / box.cs % box.n + 1);
}

static PetscErrorCode Tile_File(void *ctx, PetscInt t, LRATile *tile, LRAFault *fault)
{
  Stream *s = (Stream *)ctx;

  PetscFunctionBegin;
  LRAKeptFileAwait(&s->file, t, fault);
  *tile = (LRATile){s->panel[t % 2], {t * s->height, 0}};
  if (!fault->code && t + 1 < s->panels) LRAKeptFileReadAhead(&s->file, t + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_File(void *ctx)
{
  Stream *s = (Stream *)ctx;

  PetscFunctionBegin;
  PetscCall(LRAKeptFileClose(&s->file));
  for (int i = 0; i < 2; i++) PetscCall(LRAScratchRestore(&s->buffer[i]));
  PetscCall(PetscFree(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Long lines get larger panels, and the two buffers never take more than half the budget unless they hold a line each */
static PetscInt PanelHeight(PetscInt width, PetscInt lines, double budget)
{
  const double line   = (double)width * sizeof(PetscScalar);
  const double wanted = fmax(PANEL_BYTES, fmin(budget / 8, ENOUGH_LINES * line));

  return (PetscInt)fmax(1, fmin(fmin(wanted, budget / 4) / line, (double)lines));
}

PetscErrorCode LRAStreamDense(LRAReader *reader, LRAContent *content, Mat *A)
{
  const LRAArray   array     = content->values;
  const LRAMissing treatment = reader->options->missing;
  const PetscBool  complete  = (PetscBool)(array.kind != 'f' && array.kind != 'c');
  PetscInt64       shape[2];
  PetscBool        well;
  Stream          *s;

  PetscFunctionBegin;
  LRAArrayAsMatrix(reader, &content->values, shape);
  if (!complete && (treatment == LRA_MISSING_MEAN || treatment == LRA_MISSING_DROP))
    LRAReaderFail(reader, "is streamed, which allows -missing zero but not -missing %s", LRAMissings[treatment]);
  PetscCall(LRAReaderAgree(reader, &well));
  if (!well) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(PetscNew(&s));
  s->axis  = array.cut == LRA_CUT_ANY ? shape[0] < shape[1] : array.cut == LRA_CUT_COLUMNS;
  s->width = (PetscInt)shape[!s->axis];
  PetscCall(LRAMatCreateBare(reader->comm, MATLRAFILE, (PetscInt[]){PETSC_DECIDE, PETSC_DECIDE},
                             (PetscInt[]){(PetscInt)shape[s->axis], s->width}, A));
  s->first  = (*A)->rmap->rstart;
  s->lines  = (*A)->rmap->n;
  s->height = PanelHeight(s->width, s->lines, reader->budget);
  s->panels = s->lines / s->height + (s->lines % s->height != 0);
  for (int i = 0; i < 2; i++) PetscCall(LRAScratchGet((size_t)s->height * (size_t)s->width * (size_t)array.size, &s->buffer[i]));
  PetscCall(LRAKeptFileTake(reader, content, &s->file));
  s->file.read = ReadPanel;
  s->file.ctx  = s;
  PetscCall(LRAMatSetTiles(*A, &(LRATiles){.index   = {{s->lines, s->first, NULL}, {s->width, 0, NULL}},
                                           .count   = s->panels,
                                           .spans   = {PETSC_FALSE, PETSC_TRUE},
                                           .costly  = PETSC_TRUE,
                                           .ctx     = s,
                                           .tile    = Tile_File,
                                           .destroy = Destroy_File}));
  if (s->axis) PetscCall(LRAMatTransposeInPlace(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
