/* Reading the tiles of a sparse operator in panels */
#include <lra/private/mat/sparse.h>

#define PIECE_BYTES    4e5  /* that the pieces of all rows should touch together */
#define MEMORY_SHARE   0.25 /* of what is available, that the values in single precision may take */
#define SHORTEST_PIECE 128  /* entries, on average */

PetscErrorCode LRAWorkspaceReserve(LRAWorkspace *workspace, size_t bytes)
{
  PetscFunctionBegin;
  if (workspace->memory && workspace->bytes >= bytes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAScratchRestore(&workspace->memory));
  PetscCall(LRAScratchGet(bytes, &workspace->memory));
  workspace->bytes = bytes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASparseGetTile(LRAOperator op, PetscInt t, LRASparseTile *tile)
{
  const LRATiles *tiles = &((const LRASparse *)op->data)->tiles;

  PetscFunctionBegin;
  if (!op->fault.code) PetscCall(tiles->rows(tiles->ctx, t, tile, &op->fault));
  if (op->fault.code) *tile = (LRASparseTile){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRASparseGetReaders(LRAOperator op, LRAPanelValues values, int threads, LRAPanelReader **readers)
{
  LRASparse   *sparse  = (LRASparse *)op->data;
  const double longest = fmin((double)op->index[LRAOther(LRASparseRowSide(op))].n, sparse->tiles.entries); /* row */
  const size_t room    = (size_t)fmax(LRA_SPARSE_PANEL_ENTRIES, longest);
  const size_t starts  = LRAAlignedBytes(sizeof(int32_t) * LRA_SPARSE_PARTS * (LRA_SPARSE_PANEL_ROWS + 1));
  const size_t columns = LRAAlignedBytes(sizeof(int32_t) * room);
  const size_t scalars = LRAAlignedBytes(sizeof(PetscScalar) * room);
  const size_t floats  = LRAAlignedBytes(sizeof(float) * room);
  const size_t header  = LRAAlignedBytes(sizeof(LRAPanelReader) * (size_t)threads);
  const size_t each    = starts + columns + scalars + floats;

  PetscFunctionBegin;
  PetscCall(LRAWorkspaceReserve(&sparse->readers, header + each * (size_t)threads));
  *readers = (LRAPanelReader *)sparse->readers.memory;
  for (int t = 0; t < threads; t++) {
    char *const memory = sparse->readers.memory + header + each * (size_t)t;

    (*readers)[t] = (LRAPanelReader){.op      = op,
                                     .values  = values,
                                     .start   = (int32_t *)memory,
                                     .column  = (int32_t *)(memory + starts),
                                     .scalars = (PetscScalar *)(memory + starts + columns),
                                     .floats  = (float *)(memory + starts + columns + scalars)};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The number of entries in rows [first,end) of a tile */
static PetscInt64 CountEntries(const LRASparseTile *tile, PetscInt first, PetscInt end)
{
  PetscInt64 count = 0;

  for (PetscInt k = 0; k < tile->parts; k++)
    count += LRAIntegerAt(tile->part[k].start, end) - LRAIntegerAt(tile->part[k].start, first);
  return count;
}

/* The largest end, up to `limit`, for which rows [first,end) have no more than so many entries */
static PetscInt LastFitting(const LRASparseTile *tile, PetscInt first, PetscInt limit, PetscInt64 entries)
{
  PetscInt low = first, high = limit;

  while (low < high) {
    const PetscInt middle = high - (high - low) / 2;

    if (CountEntries(tile, first, middle) <= entries) low = middle;
    else high = middle - 1;
  }
  return low;
}

void LRAPanelReaderStart(LRAPanelReader *reader, const LRASparseTile *tile, int share, int shares)
{
  const PetscInt64 entries = CountEntries(tile, 0, tile->m);

  reader->tile   = tile;
  reader->next   = share ? LastFitting(tile, 0, tile->m, entries * share / shares) : 0;
  reader->end    = LastFitting(tile, 0, tile->m, entries * (share + 1) / shares);
  reader->first  = reader->next;
  reader->piece  = 0;
  reader->pieces = 1;
}

void LRAPanelReaderCut(LRAPanelReader *reader, double bytes)
{
  const double entries = (double)CountEntries(reader->tile, reader->first, reader->end);
  const double length  = entries / (double)PetscMax(1, reader->end - reader->first);

  reader->pieces = (PetscInt)fmax(1, fmin(bytes / PIECE_BYTES, length / SHORTEST_PIECE));
}

LRA_VECTORIZED static void NarrowColumns(int32_t count, const int64_t *restrict wide, int32_t *restrict narrow)
{
  for (int32_t p = 0; p < count; p++) narrow[p] = (int32_t)wide[p];
}

/* The starts of `count` rows from `first` on, counted from the first of them */
LRA_VECTORIZED static void RebaseStarts(LRAIntegers stored, PetscInt first, PetscInt count, int32_t *restrict start)
{
  if (stored.wide) {
    const int64_t *wide = (const int64_t *)stored.data + first;

    for (PetscInt i = 0; i < count; i++) start[i] = (int32_t)(wide[i] - wide[0]);
  } else {
    const int32_t *narrow = (const int32_t *)stored.data + first;

    for (PetscInt i = 0; i < count; i++) start[i] = narrow[i] - narrow[0];
  }
}

LRA_VECTORIZED static void RoundToFloats(int32_t count, const PetscScalar *restrict scalars, float *restrict floats)
{
  for (int32_t p = 0; p < count; p++) floats[p] = (float)PetscRealPart(scalars[p]);
}

/* Subtracts the shift from the values of a part of a panel. */
static void Shift(LRAOperator op, const LRASparsePanel *panel, const LRAKernelRows *rows, PetscScalar value[])
{
  const PetscScalar *shift = op->local.shift.a;

  if (!op->flipped) {
    for (int32_t p = 0; p < rows->start[panel->m]; p++) value[p] -= shift[rows->offset + rows->column[p]];
    return;
  }
  for (PetscInt i = 0; i < panel->m; i++)
    for (int32_t p = rows->start[i]; p < rows->start[i + 1]; p++) value[p] -= PetscConj(shift[panel->first + i]);
}

/* Gets the values of a part as scalars: the stored ones, or a copy in `buffer`. */
static const PetscScalar *GetScalars(LRAPanelReader *reader, const LRASparsePanel *panel, const LRAKernelRows *rows,
                                     LRAPacked stored, PetscScalar buffer[])
{
  const LRAOperator op      = reader->op;
  const PetscBool   raw     = (PetscBool)(reader->values == LRA_VALUES_RAW);
  const PetscBool   shifted = (PetscBool)(!raw && op->local.shift.a);
  const PetscReal   gain    = raw ? 1 : LRAOperatorGain(op);
  LRABlock          values;

  if (op->flipped != op->conjugated) stored = LRAPackedConj(stored);
  if (shifted || gain != 1 || stored.conj || !LRAPackedAsBlock(stored, &values)) {
    values = LRABlockWrap(buffer, stored.m, 1, stored.m);
    LRAPackedUnpack(stored, values);
    if (shifted) Shift(op, panel, rows, buffer);
    for (PetscInt p = 0; p < stored.m && gain != 1; p++) buffer[p] *= gain;
  }
  if (reader->measure) reader->sumsq += LRABlockSumOfSquares(values, 1);
  return values.a;
}

/* Gets the values of a part in the reader's form. The buffers are free from position `used` on. */
static const void *GetValues(LRAPanelReader *reader, const LRASparsePanel *panel, const LRAKernelRows *rows, LRAPacked stored,
                             int32_t used)
{
  const PetscBool plain  = (PetscBool)(!reader->op->local.shift.a && LRAOperatorGain(reader->op) == 1 && !reader->measure);
  float *const    floats = reader->floats + used;

  if (reader->values != LRA_VALUES_SINGLE) return GetScalars(reader, panel, rows, stored, reader->scalars + used);
  if (plain && stored.type->native == LRA_NATIVE_SINGLE) return (const float *)stored.data + stored.first;
  RoundToFloats((int32_t)stored.m, GetScalars(reader, panel, rows, stored, reader->scalars + used), floats);
  return floats;
}

PetscBool LRAPanelReaderNext(LRAPanelReader *reader, LRASparsePanel *panel)
{
  const LRASparseTile *tile = reader->tile;
  float *const        *kept = ((const LRASparse *)reader->op->data)->floats;
  int32_t              used = 0;

  if (reader->next >= reader->end && ++reader->piece < reader->pieces) reader->next = reader->first;
  if (reader->next >= reader->end) return PETSC_FALSE;

  const PetscInt first = reader->next;

  if (reader->pieces == 1)
    reader->next =
        LastFitting(tile, first, first + PetscMin(LRA_SPARSE_PANEL_ROWS, reader->end - first), LRA_SPARSE_PANEL_ENTRIES);
  reader->next = PetscMax(reader->next, first + 1);
  *panel       = (LRASparsePanel){.first = tile->first + first, .m = reader->next - first, .parts = tile->parts};
  for (PetscInt k = 0; k < tile->parts; k++) {
    const LRACompressedRows *stored = &tile->part[k];
    PetscInt64               origin = LRAIntegerAt(stored->start, first);
    int32_t *const           start  = reader->start + k * (LRA_SPARSE_PANEL_ROWS + 1);
    LRAKernelRows           *rows   = &panel->part[k];

    RebaseStarts(stored->start, first, panel->m + 1, start);
    if (reader->pieces > 1) {
      const PetscInt64 length = start[1], skipped = length * reader->piece / reader->pieces;

      origin += skipped;
      start[1] = (int32_t)(length * (reader->piece + 1) / reader->pieces - skipped);
    }

    const int32_t count = start[panel->m];

    *rows = (LRAKernelRows){.start = start, .column = reader->column + used, .value = reader->scalars, .offset = stored->offset};
    if (!count) continue;
    if (stored->column.wide) NarrowColumns(count, (const int64_t *)stored->column.data + origin, reader->column + used);
    else rows->column = (const int32_t *)stored->column.data + origin;
    if (kept[k] && reader->values == LRA_VALUES_SINGLE) rows->value = kept[k] + (origin - LRAIntegerAt(stored->start, 0));
    else if (reader->values != LRA_VALUES_NONE)
      rows->value = GetValues(reader, panel, rows, LRACompressedValues(stored, origin, count), used);
    used += count;
  }
  return PETSC_TRUE;
}

PetscErrorCode LRASparseVisitTile(LRAOperator op, const LRASparseTile *tile, LRAPanelValues values, double column_bytes,
                                  LRASparseVisitor *visit, void *ctx)
{
  LRAPanelReader *reader = NULL;
  LRASparsePanel  panel;

  PetscFunctionBegin;
  PetscCall(LRASparseGetReaders(op, values, 1, &reader));
  reader->measure = (PetscBool)(values != LRA_VALUES_RAW && !op->settled);
  LRAPanelReaderStart(reader, tile, 0, 1);
  LRAPanelReaderCut(reader, column_bytes * (double)op->index[LRAOther(LRASparseRowSide(op))].n);
  while (LRAPanelReaderNext(reader, &panel))
    for (PetscInt k = 0; k < panel.parts && visit; k++) PetscCall(visit(ctx, &panel, &panel.part[k]));
  op->sumsq += reader->sumsq;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies thread t's share of the values. */
static void CopyFloats(LRAPanelReader *reader, const LRASparseTile *tile, float *const floats[], int t, int threads)
{
  LRASparsePanel panel;

  reader->measure = (PetscBool)!reader->op->settled;
  LRAPanelReaderStart(reader, tile, t, threads);
  while (LRAPanelReaderNext(reader, &panel)) {
    for (PetscInt k = 0; k < panel.parts; k++) {
      const LRAIntegers start = tile->part[k].start;
      const PetscInt64  first = LRAIntegerAt(start, panel.first - tile->first) - LRAIntegerAt(start, 0);

      memcpy(floats[k] + first, panel.part[k].value, (size_t)panel.part[k].start[panel.m] * sizeof(float));
    }
  }
}

/* Until the scale is settled, each pass makes its own copy, and measures the entries as it does. */
PetscErrorCode LRASparseUpdateFloats(LRAOperator op, PetscBool single)
{
  LRASparse      *sparse                   = (LRASparse *)op->data;
  const int       threads                  = LRAThreadsFor(sparse->tiles.entries, op->index[LRASparseRowSide(op)].n);
  const PetscBool wanted                   = (PetscBool)(op->prepared.precision == LRA_PRECISION_SINGLE);
  float          *floats[LRA_SPARSE_PARTS] = {NULL};
  LRAPanelReader *readers                  = NULL;
  LRASparseTile   tile;
  PetscInt64      available;

  PetscFunctionBegin;
  for (int k = 0; k < LRA_SPARSE_PARTS && !(wanted && op->settled); k++) PetscCall(LRAScratchRestore(&sparse->floats[k]));
  if (!wanted || !single || sparse->floats[0]) PetscFunctionReturn(PETSC_SUCCESS);
  if (sparse->tiles.count != 1 || sparse->tiles.costly) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRASparseGetTile(op, 0, &tile));
  if (!tile.parts || tile.part[0].type->native != LRA_NATIVE_WORKING) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAGetAvailableMemory(&available));
  if (sparse->tiles.entries * sizeof(float) > MEMORY_SHARE * (double)available) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < tile.parts; k++) {
    const PetscInt64 entries = LRAIntegerAt(tile.part[k].start, tile.m) - LRAIntegerAt(tile.part[k].start, 0);

    PetscCall(LRAScratchGet((size_t)entries * sizeof(float), &floats[k]));
  }
  PetscCall(LRASparseGetReaders(op, LRA_VALUES_SINGLE, threads, &readers));
  LRAForThreads(t, threads, CopyFloats(&readers[t], &tile, floats, t, threads));
  for (int t = 0; t < threads; t++) op->sumsq += readers[t].sumsq;
  PetscCall(PetscArraycpy(sparse->floats, floats, LRA_SPARSE_PARTS));
  PetscFunctionReturn(PETSC_SUCCESS);
}
