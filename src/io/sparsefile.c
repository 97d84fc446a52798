/*
  A sparse matrix that stays in its file, and is read some compressed rows at a time

  Each process keeps the starts of its rows in memory. A file that is compressed by columns is taken as the transpose.
*/
#include <lra/private/ioimpl.h>

#define PANEL_BYTES (1 << 25)

typedef struct {
  LRAKeptFile file;
  LRALines    lines;
  size_t      index_bytes;
  PetscInt    panels, *first; /* the first local row of each panel, and the number of all */
  PetscInt    checked;        /* the panels that are known to have no repeated entries */
  struct {
    int64_t *start;
    void    *column, *value;
  } buffer[2];
} Stream;

static void ReadPanel(void *ctx, PetscInt t)
{
  Stream           *s       = (Stream *)ctx;
  LRAContent       *content = &s->file.content;
  const PetscInt    m       = s->first[t + 1] - s->first[t];
  const PetscInt64 *start   = s->lines.start + s->first[t];

  content->values.suspect = PETSC_FALSE;
  LRAReadCompressed(&s->file.reader, content, &s->lines, s->first[t], m, s->index_bytes, s->buffer[t % 2].start,
                    s->buffer[t % 2].column, s->buffer[t % 2].value);
  if (!content->values.suspect || s->file.reader.fault.code) return;

  const PetscInt64 e = LRAKeptFileTreatMissing(&s->file, s->buffer[t % 2].start[m], s->buffer[t % 2].value);

  if (e >= 0)
    LRAReaderFail(&s->file.reader,
                  "entry %" PetscInt64_FMT " is missing, NaN or infinite; a streamed file can take -missing zero", start[0] + e);
}

static PetscErrorCode Rows_File(void *ctx, PetscInt t, LRASparseTile *tile, LRAFault *fault)
{
  Stream                 *s    = (Stream *)ctx;
  const LRACompressedRows rows = {.start  = {s->buffer[t % 2].start, PETSC_TRUE},
                                  .column = {s->buffer[t % 2].column, (PetscBool)(s->index_bytes == sizeof(int64_t))},
                                  .type   = s->file.content.values.type,
                                  .value  = s->buffer[t % 2].value};
  PetscBool               repeats;

  PetscFunctionBegin;
  LRAKeptFileAwait(&s->file, t, fault);
  *tile = (LRASparseTile){.first = s->first[t], .m = s->first[t + 1] - s->first[t], .parts = 1, .part = {rows}};
  if (!fault->code && t + 1 < s->panels) LRAKeptFileReadAhead(&s->file, t + 1);
  if (fault->code || t < s->checked) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRACompressedRowsCheck(&rows, tile->m, s->lines.size[1], &repeats, fault));
  if (repeats)
    LRAFaultSet(fault, PETSC_ERR_FILE_UNEXPECTED, "%s: has several entries in one place, which a streamed file may not; %s",
                s->file.path, "save it after sum_duplicates()");
  if (!fault->code && t == s->checked) s->checked++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_File(void *ctx)
{
  Stream *s = (Stream *)ctx;

  PetscFunctionBegin;
  PetscCall(LRAKeptFileClose(&s->file));
  for (int i = 0; i < 2; i++) {
    PetscCall(LRAScratchRestore(&s->buffer[i].start));
    PetscCall(LRAScratchRestore(&s->buffer[i].column));
    PetscCall(LRAScratchRestore(&s->buffer[i].value));
  }
  PetscCall(LRALinesClear(&s->lines));
  PetscCall(PetscFree(s->first));
  PetscCall(PetscFree(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The row after the panel that starts at row i. A panel has at least one row. */
static PetscInt PanelEnd(const LRALines *lines, PetscInt i, size_t entry_bytes, double bytes)
{
  PetscInt end = i + 1;

  while (end < lines->count) {
    const double needed =
        (double)(lines->start[end + 1] - lines->start[i]) * (double)entry_bytes + (end + 1.0 - i) * sizeof(int64_t);

    if (needed > bytes) break;
    end++;
  }
  return end;
}

/* Cuts the rows into panels, and makes two buffers that can hold any of them */
static PetscErrorCode Plan(Stream *s, size_t value_bytes, double budget)
{
  const LRALines *lines       = &s->lines;
  const size_t    entry_bytes = s->index_bytes + value_bytes;
  const double    bytes       = fmin(PANEL_BYTES, budget / 8);
  size_t          rows = 0, entries = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < lines->count; i = PanelEnd(lines, i, entry_bytes, bytes)) s->panels++;
  PetscCall(PetscCalloc1(s->panels + 1, &s->first));
  for (PetscInt t = 0; t < s->panels; t++) {
    const PetscInt first = s->first[t], end = PanelEnd(lines, first, entry_bytes, bytes);

    s->first[t + 1] = end;
    rows            = PetscMax(rows, (size_t)(end - first));
    entries         = PetscMax(entries, (size_t)(lines->start[end] - lines->start[first]));
  }
  for (int i = 0; i < 2; i++) {
    PetscCall(LRAScratchGet((rows + 1) * sizeof(int64_t), &s->buffer[i].start));
    PetscCall(LRAScratchGet(entries * s->index_bytes, &s->buffer[i].column));
    PetscCall(LRAScratchGet(entries * value_bytes, &s->buffer[i].value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAStreamSparse(LRAReader *reader, LRAContent *content, Mat *A)
{
  const LRAMissing treatment  = reader->options->missing;
  const PetscBool  by_columns = (PetscBool)(content->layout == LRA_CONTENT_CSC);
  LRALines         lines;
  Stream          *s;

  PetscFunctionBegin;
  if (treatment == LRA_MISSING_MEAN || treatment == LRA_MISSING_DROP)
    LRAReaderFail(reader, "is streamed, which allows -missing zero but not -missing %s", LRAMissings[treatment]);
  if (content->map.gain) LRAReaderFail(reader, "is sparse and streamed, so it cannot take weights");
  PetscCall(LRAReadLines(reader, content, &lines));
  if (reader->fault.code) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(PetscNew(&s));
  s->lines       = lines;
  s->index_bytes = !LRAFitsInt32(lines.size[1]) ? sizeof(int64_t) : sizeof(int32_t);
  PetscCall(Plan(s, (size_t)content->values.size, reader->budget));
  PetscCall(LRAKeptFileTake(reader, content, &s->file));
  s->file.read = ReadPanel;
  s->file.ctx  = s;
  PetscCall(LRAMatCreateBare(reader->comm, MATLRAFILE, (PetscInt[]){lines.count, PETSC_DECIDE}, lines.size, A));
  PetscCall(LRAMatSetTiles(*A, &(LRATiles){.index   = {{lines.count, lines.first, NULL}, {lines.size[1], 0, NULL}},
                                           .count   = s->panels,
                                           .costly  = PETSC_TRUE,
                                           .ctx     = s,
                                           .rows    = Rows_File,
                                           .destroy = Destroy_File,
                                           .entries = (double)(lines.start[lines.count] - lines.start[0])}));
  if (by_columns) PetscCall(LRAMatTransposeInPlace(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
