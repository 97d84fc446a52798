/*
  A dense matrix that stays in its files, in their own type, and is read a panel at a time

  Each process has a range of the long side, or of the side along which the files are stacked. While the solver works on one
  panel, a thread reads the next.
*/
#include <lra/private/ioimpl.h>
#include <pthread.h>

#define PANEL_BYTES (1 << 24)

typedef struct {
  PetscInt file, first, count, local; /* lines [first,first+count) of a file are the process's from `local` on */
} Panel;

typedef struct {
  LRAFileOptions options;
  char         **path;
  PetscInt       files, panels, width;
  int            axis; /* of the files, that the panels cut */
  Panel         *panel;
  LRAReader      reader;
  LRAContent     content;
  PetscInt       open; /* the file that those two are, or negative */
  PetscScalar   *buffer[2];
  LRABlock       block[2];
  PetscInt       ahead; /* the panel that the thread is reading, or negative */
  pthread_t      thread;
} Stream;

static void CloseFile(Stream *s)
{
  if (s->open >= 0) LRAContentClose(&s->content), LRAReaderClose(&s->reader);
  s->open = -1;
}

static void OpenFile(Stream *s, PetscInt file, PetscInt64 shape[2])
{
  CloseFile(s);
  s->open = file;
  LRAReaderOpen(PETSC_COMM_SELF, s->path[file], &s->options, &s->reader);
  LRAContentOpen(&s->reader, &s->content);
  if (s->content.layout != LRA_CONTENT_DENSE)
    LRAReaderFail(&s->reader, "is sparse, and only dense binary files can be streamed or listed");
  LRAArrayAsMatrix(&s->reader, &s->content.values, shape);
  if (s->width && shape[!s->axis] != s->width)
    LRAReaderFail(&s->reader, "has %" PetscInt64_FMT " %s, but %s has %" PetscInt_FMT, shape[!s->axis],
                  s->axis ? "rows" : "columns", s->path[0], s->width);
}

/* A value that is not finite is found only now, so the first is all that can be told */
static void Inspect(Stream *s, Panel panel, LRABlock B)
{
  for (PetscInt i = 0; i < B.m; i++)
    for (PetscInt j = 0; j < B.n; j++) {
      if (LRAIsMissing(LRAAt(B, i, j)) && s->options.missing == LRA_MISSING_ZERO) LRAAt(B, i, j) = 0;
      if (PetscIsInfOrNanScalar(LRAAt(B, i, j)))
        LRAReaderFail(&s->reader,
                      "the value at row %" PetscInt_FMT ", column %" PetscInt_FMT
                      " is missing, NaN or infinite; a streamed file can take -missing zero",
                      (s->axis ? j : panel.first + i) + 1, (s->axis ? panel.first + i : j) + 1);
    }
  s->content.values.suspect = PETSC_FALSE;
}

static void *ReadAhead(void *ctx)
{
  Stream      *s        = (Stream *)ctx;
  const Panel  panel    = s->panel[s->ahead];
  PetscScalar *buffer   = s->buffer[s->ahead % 2];
  PetscInt     start[2] = {0, 0}, count[2] = {s->width, s->width};
  PetscInt64   shape[2];

  if (s->open != panel.file || s->reader.fault.code) OpenFile(s, panel.file, shape);
  if (s->reader.fault.code) return NULL;
  start[s->axis] = panel.first, count[s->axis] = panel.count;
  LRAArrayRead(&s->reader, &s->content.values, start, count, buffer);
  s->block[s->ahead % 2] = (int)s->content.values.fortran == s->axis
                               ? LRABlockT(LRABlockWrap(buffer, s->width, panel.count, s->width))
                               : LRABlockWrap(buffer, panel.count, s->width, panel.count);
  if (s->content.values.suspect) Inspect(s, panel, s->block[s->ahead % 2]);
  return NULL;
}

static PetscErrorCode Tile_File(void *ctx, PetscInt t, LRATile *tile, LRAFault *fault)
{
  Stream *s = (Stream *)ctx;

  PetscFunctionBegin;
  if (s->ahead >= 0) (void)pthread_join(s->thread, NULL);
  if (s->ahead != t) s->ahead = t, (void)ReadAhead(s);
  *tile = (LRATile){LRAPackedFromBlock(s->block[t % 2]), {s->panel[t].local, 0}};
  if (s->reader.fault.code) *fault = s->reader.fault;
  s->ahead = t + 1;
  if (fault->code || s->ahead == s->panels || pthread_create(&s->thread, NULL, ReadAhead, s)) s->ahead = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_File(void *ctx)
{
  Stream *s = (Stream *)ctx;

  PetscFunctionBegin;
  if (s->ahead >= 0) (void)pthread_join(s->thread, NULL);
  CloseFile(s);
  for (PetscInt i = 0; i < s->files; i++) PetscCall(PetscFree(s->path[i]));
  for (PetscInt i = 0; i < 2; i++) PetscCall(LRAScratchRestore(&s->buffer[i]));
  PetscCall(PetscFree(s->path));
  PetscCall(PetscFree(s->panel));
  PetscCall(PetscFree(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cuts lines [first,end) of all files together into panels. `offset` has the first line of each file, and the total. */
static PetscErrorCode Plan(Stream *s, const PetscInt64 offset[], PetscInt first, PetscInt end, double budget)
{
  const PetscInt height = (PetscInt)PetscMax(
      1, PetscMin(PetscMax(PANEL_BYTES, PetscMin(budget / 8, 256.0 * sizeof(PetscScalar) * (double)s->width)), budget / 4) /
             (sizeof(PetscScalar) * (double)s->width));

  PetscFunctionBegin;
  PetscCall(PetscMalloc1((end - first) / height + s->files + 1, &s->panel));
  for (PetscInt file = 0; file < s->files; file++)
    for (PetscInt64 line = PetscMax(first, offset[file]), stop = PetscMin(end, offset[file + 1]); line < stop; line += height)
      s->panel[s->panels++] =
          (Panel){file, (PetscInt)(line - offset[file]), (PetscInt)PetscMin(height, stop - line), (PetscInt)(line - first)};
  for (PetscInt i = 0; i < 2; i++)
    PetscCall(LRAScratchGet((size_t)PetscMin(height, end - first) * (size_t)s->width * sizeof(PetscScalar), &s->buffer[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the matrix of the files, or leaves a fault on all processes. `budget` is this process's, in bytes. */
PetscErrorCode LRAMatCreateFromFiles(MPI_Comm comm, PetscInt files, char *const paths[], const LRAFileOptions *options,
                                     double budget, LRAFault *fault, Mat *A)
{
  Stream     *s;
  PetscInt64 *offset, shape[2];

  PetscFunctionBegin;
  PetscCall(PetscNew(&s));
  *s = (Stream){.options = *options, .files = files, .axis = (int)options->side_by_side, .open = -1, .ahead = -1};
  s->options.progress = NULL;
  PetscCall(PetscCalloc1(files, &s->path));
  PetscCall(PetscCalloc1(files + 1, &offset));
  for (PetscInt i = 0; i < files; i++) PetscCall(PetscStrallocpy(paths[i], &s->path[i]));
  for (PetscInt i = 0; i < files && !fault->code; i++) {
    OpenFile(s, i, shape);
    if (files == 1) s->axis = shape[0] < shape[1];
    if (options->missing == LRA_MISSING_MEAN || options->missing == LRA_MISSING_DROP)
      LRAReaderFail(&s->reader, "is streamed, which allows -missing zero but not -missing %s", LRAMissings[options->missing]);
    if (!s->reader.fault.code) s->width = (PetscInt)shape[!s->axis], offset[i + 1] = offset[i] + shape[s->axis];
    LRAReaderCheckSizes(&s->reader, 1, &offset[i + 1]);
    *fault = s->reader.fault;
  }
  PetscCall(LRAFaultShare(comm, fault));
  if (!fault->code) {
    PetscCall(LRAMatCreateBare(comm, MATLRAFILE, (PetscInt[]){PETSC_DECIDE, PETSC_DECIDE},
                               (PetscInt[]){(PetscInt)offset[files], s->width}, A));
    PetscCall(Plan(s, offset, (*A)->rmap->rstart, (*A)->rmap->rend, budget));
    PetscCall(LRAMatSetTiles(*A, &(LRATiles){.index   = {{(*A)->rmap->n, (*A)->rmap->rstart, NULL}, {s->width, 0, NULL}},
                                             .count   = s->panels,
                                             .spans   = {PETSC_FALSE, PETSC_TRUE},
                                             .costly  = PETSC_TRUE,
                                             .ctx     = s,
                                             .tile    = Tile_File,
                                             .destroy = Destroy_File}));
    if (s->axis) PetscCall(LRAMatTransposeInPlace(A, PETSC_FALSE));
  } else PetscCall(Destroy_File(s));
  PetscCall(PetscFree(offset));
  PetscFunctionReturn(PETSC_SUCCESS);
}
