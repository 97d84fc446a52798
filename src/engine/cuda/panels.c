/* A pass over a dense matrix, in panels that cuBLAS can multiply */
#include "cudaimpl.h"

#define CONVERTED_BYTES 0x1p29 /* that a panel may have when it is converted */

/* Sums of floats lose accuracy with their length, and a narrow panel must be high enough to keep the device busy. */
#define BUSY_ENTRIES 0x1p26
#define LOW_PANEL    16384
#define HIGH_PANEL   262144

#define TILE_ROWS 16 /* of which the height of a panel is a multiple, so that the next panel is aligned */

/* The side along which a matrix of these sizes is cut into panels */
static LRASide SideToCut(const LRACUDASweep *sweep, int64_t m, int64_t n)
{
  if (sweep->whole[LRA_RIGHT]) return LRA_LEFT;
  return sweep->whole[LRA_LEFT] || n > m ? LRA_RIGHT : LRA_LEFT;
}

/* How many rows or columns of this length a panel gets, if it may have so many entries */
static PetscInt PanelHeight(int64_t length, double entries)
{
  const double   busy   = fmin(fmax(BUSY_ENTRIES / (double)length, LOW_PANEL), HIGH_PANEL);
  const PetscInt height = (PetscInt)fmax(1, fmin(busy, entries / (double)length));

  return height > TILE_ROWS ? height / TILE_ROWS * TILE_ROWS : height;
}

static PetscBool ByRows(LRACUDABlock B)
{
  return (PetscBool)(!LRACUDAByColumns(B) && llabs(B.cs) <= llabs(B.rs));
}

/* Whether cuBLAS reads the stored entries where they are */
static PetscBool InPlace(const LRACUDASweep *sweep, LRACUDABlock B)
{
  const PetscBool matrix = (PetscBool)(LRACUDAByColumns(B) || LRACUDAByColumns(LRACUDAT(B)));

  return (PetscBool)(matrix && B.type == sweep->type && B.reals == LRA_REALS && LRACUDAPassIsPlain(&sweep->pass));
}

/* Starts a copy of the whole local block with the type and the order of B, if there is room. */
static PetscErrorCode BeginCopy(LRAOperator op, LRACUDABlock B, PetscBool by_rows, LRACUDACopy *copy)
{
  PetscFunctionBegin;
  B.m = op->index[LRA_LEFT].n;
  B.n = op->index[LRA_RIGHT].n;

  const size_t bytes = LRACUDALayOut(by_rows, &B);

  /* A copy between arrays takes no longer pitch. */
  if ((double)PetscMax(B.rs, B.cs) * (double)LRACUDAEntryBytes(B) > INT_MAX) PetscFunctionReturn(PETSC_SUCCESS);
  copy->filling = PETSC_TRUE;
  if (!copy->memory.a) PetscCall(LRACUDATakeRoom(LRACUDAOf(op), (double)bytes, &copy->filling));
  if (!copy->filling) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRACUDAReserve(&copy->memory, bytes));
  copy->block   = B;
  copy->block.a = copy->memory.a;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void EndCopy(LRACUDACopy *copy)
{
  if (copy->filling) copy->complete = PETSC_TRUE;
  copy->filling = PETSC_FALSE;
}

/* Takes a panel of stored entries through the pass. The first one of a pass decides whether the converted ones are kept. */
static PetscErrorCode VisitStored(LRAOperator op, const LRACUDASweep *sweep, LRACUDABlock stored, const PetscInt first[2],
                                  PetscBool is_first)
{
  LRACUDA *const cuda = LRACUDAOf(op);
  LRACUDAJob     job  = LRACUDAPassJob(&sweep->pass, stored, first[LRA_RIGHT], stored.n);

  PetscFunctionBegin;
  if (sweep->pass.sums.a) PetscCall(LRACUDASum(job));
  if (!sweep->visit) PetscFunctionReturn(PETSC_SUCCESS);
  if (is_first && sweep->prepared && !(InPlace(sweep, stored) && (cuda->stored.complete || cuda->stored.filling)))
    PetscCall(BeginCopy(op, (LRACUDABlock){.type = sweep->type, .reals = LRA_REALS}, ByRows(stored), &cuda->ready));
  if (cuda->ready.filling) job.to = LRACUDASub(cuda->ready.block, first[LRA_LEFT], first[LRA_RIGHT], stored.m, stored.n);
  else if (InPlace(sweep, stored)) job.to = stored;
  else PetscCall(LRACUDAPlace(&cuda->work.panel, sweep->type, stored.m, stored.n, ByRows(stored), &job.to));
  if (job.to.a != stored.a) PetscCall(LRACUDAConvert(job));
  PetscCall(sweep->visit(op, sweep->ctx, job.to, first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries that a panel may have, if each takes so many bytes of a buffer with this limit */
static double EntriesWithin(LRAOperator op, double limit, size_t bytes)
{
  return fmin(limit, LRA_CUDA_PANEL_SHARE * LRACUDAOf(op)->memory) / (double)bytes;
}

static double ConvertedEntries(LRAOperator op, const LRACUDASweep *sweep)
{
  return EntriesWithin(op, CONVERTED_BYTES, LRACUDAEntryBytes((LRACUDABlock){.type = sweep->type, .reals = LRA_REALS}));
}

/* A pass over the local block where it lies on the device: as it is stored, or `ready` for the visitor */
static PetscErrorCode SweepDevice(LRAOperator op, const LRACUDASweep *sweep, LRACUDABlock A, PetscBool ready)
{
  const LRASide   cut       = SideToCut(sweep, A.m, A.n);
  const PetscInt  size[]    = {(PetscInt)A.m, (PetscInt)A.n};
  const PetscBool converted = (PetscBool)(sweep->visit && !ready && !InPlace(sweep, A));
  const PetscInt  height    = PanelHeight(size[LRAOther(cut)], converted ? ConvertedEntries(op, sweep) : INFINITY);

  PetscFunctionBegin;
  for (PetscInt first[] = {0, 0}, count[] = {size[0], size[1]}; first[cut] < size[cut]; first[cut] += count[cut]) {
    count[cut] = PetscMin(height, size[cut] - first[cut]);

    const LRACUDABlock panel = LRACUDASub(A, first[0], first[1], count[0], count[1]);

    if (ready) PetscCall(sweep->visit(op, sweep->ctx, panel, first));
    else PetscCall(VisitStored(op, sweep, panel, first, (PetscBool)!first[cut]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Describes a piece of a tile as it travels, with contiguous columns or rows. That is in its own type, if it lies so on the host
  and the kernels can read it, and else in scalars.
*/
static PetscBool TravelsAsStored(LRAPacked piece, LRACUDABlock *B)
{
  const PetscBool contiguous = (PetscBool)((LRAPackedByColumns(piece) ? piece.rs : piece.cs) == 1);

  *B = LRACUDAWrap(NULL, piece.m, piece.n, 1);
  if (!contiguous || !LRACUDASetType(piece.type, B)) return PETSC_FALSE;
  B->conj = piece.conj;
  return PETSC_TRUE;
}

/* Copies thread t's share of the columns of `from` to a pinned buffer, in which they lie as `to` says. */
static void StageShare(LRAPacked from, LRACUDABlock to, PetscBool as_stored, int t, int threads)
{
  const PetscInt first = LRASplit(from.n, t, threads), n = LRASplit(from.n, t + 1, threads) - first;
  const int64_t  bytes = (int64_t)LRACUDAEntryBytes(to);

  from = LRAPackedColumns(from, first, n);
  to   = LRACUDASub(to, 0, first, to.m, n);
  if (!as_stored) LRAPackedUnpack(from, LRABlockWrap((PetscScalar *)to.a, from.m, n, to.cs));
  for (PetscInt j = 0; j < n && as_stored; j++)
    memcpy((char *)to.a + j * to.cs * bytes, (const char *)from.data + (from.first + j * from.cs) * bytes,
           (size_t)(from.m * bytes));
}

/* Sends a piece of a tile to the device: to its place in the copy that is being filled, or else to a buffer. */
static PetscErrorCode Upload(LRAOperator op, LRAPacked piece, const PetscInt first[2], PetscBool as_stored, PetscBool by_rows,
                             LRACUDABlock *panel)
{
  LRACUDA *const cuda  = LRACUDAOf(op);
  const size_t   entry = LRACUDAEntryBytes(*panel), bytes = LRACUDALayOut(by_rows, panel);
  LRACUDABlock   staged  = by_rows ? LRACUDAT(*panel) : *panel;
  const int      threads = LRAThreadsFor((double)bytes, staged.n);

  PetscFunctionBegin;
  PetscCall(LRACUDAPipeBegin(&cuda->pipe, bytes, &staged.a));
  LRAForThreads(t, threads, StageShare(by_rows ? LRAPackedT(piece) : piece, staged, as_stored, t, threads));
  if (cuda->stored.filling) *panel = LRACUDASub(cuda->stored.block, first[0], first[1], piece.m, piece.n);
  else PetscCall(LRACUDAPipeLanding(&cuda->pipe, bytes, &panel->a));
  PetscCall(LRACUDAPipeSend(&cuda->pipe, (size_t)staged.m * entry, (size_t)staged.n, (size_t)staged.cs * entry, panel->a,
                            (size_t)(by_rows ? panel->rs : panel->cs) * entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A tile of another type or order than the first cannot join the copy, which is then given up. */
static PetscBool FitsCopy(LRACUDABlock tile, PetscBool by_rows, LRACUDABlock copy)
{
  return (PetscBool)(tile.type == copy.type && tile.reals == copy.reals && tile.conj == copy.conj &&
                     (by_rows ? copy.cs : copy.rs) == 1);
}

static PetscErrorCode SweepTile(LRAOperator op, const LRACUDASweep *sweep, LRATile tile, PetscBool is_first)
{
  LRACUDACopy *const kept   = &LRACUDAOf(op)->stored;
  const LRASide      cut    = SideToCut(sweep, tile.a.m, tile.a.n);
  const PetscInt     size[] = {tile.a.m, tile.a.n};
  LRACUDABlock       panel;

  const PetscBool as_stored = TravelsAsStored(tile.a, &panel), by_rows = (PetscBool)!LRAPackedByColumns(tile.a);
  const double    sent   = EntriesWithin(op, LRA_CUDA_UPLOAD_BYTES, LRACUDAEntryBytes(panel));
  const PetscInt  height = PanelHeight(size[LRAOther(cut)], fmin(sent, ConvertedEntries(op, sweep)));

  PetscFunctionBegin;
  if (is_first && !kept->memory.a) PetscCall(BeginCopy(op, panel, by_rows, kept));
  if (!FitsCopy(panel, by_rows, kept->block)) kept->filling = PETSC_FALSE;
  for (PetscInt at[] = {0, 0}, count[] = {size[0], size[1]}; at[cut] < size[cut]; at[cut] += count[cut]) {
    const PetscInt first[] = {tile.first[0] + at[0], tile.first[1] + at[1]};

    count[cut] = PetscMin(height, size[cut] - at[cut]);
    panel.m    = count[0];
    panel.n    = count[1];
    PetscCall(Upload(op, LRAPackedSub(tile.a, at[0], at[1], count[0], count[1]), first, as_stored, by_rows, &panel));
    PetscCall(VisitStored(op, sweep, panel, first, (PetscBool)(is_first && !at[cut])));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SweepHost(LRAOperator op, const LRACUDASweep *sweep)
{
  PetscBool is_first = PETSC_TRUE;
  LRATile   tile;

  PetscFunctionBegin;
  LRAOperatorBeginTiles(op, LRA_PRECISION_WORKING);
  for (PetscInt t = 0; t < LRAOperatorCountTiles(op); t++) {
    PetscCall(LRAOperatorGetTile(op, t, &tile));
    if (!tile.a.m || !tile.a.n) continue;
    PetscCall(SweepTile(op, sweep, tile, is_first));
    is_first = PETSC_FALSE;
  }
  EndCopy(&LRACUDAOf(op)->stored);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRACUDASweepDense(LRAOperator op, const LRACUDASweep *sweep)
{
  LRACUDA *const cuda = LRACUDAOf(op);

  PetscFunctionBegin;
  if (!op->index[LRA_LEFT].n || !op->index[LRA_RIGHT].n) PetscFunctionReturn(PETSC_SUCCESS);

  /* The first pass may show the need for another scale. */
  if (sweep->prepared && (cuda->ready_gain != sweep->pass.scale || sweep->pass.sums.a)) cuda->ready.complete = PETSC_FALSE;
  if (sweep->prepared) cuda->ready_gain = (PetscReal)sweep->pass.scale;
  if (sweep->prepared && cuda->ready.complete) PetscCall(SweepDevice(op, sweep, cuda->ready.block, PETSC_TRUE));
  else if (cuda->stored.complete) PetscCall(SweepDevice(op, sweep, cuda->stored.block, PETSC_FALSE));
  else PetscCall(SweepHost(op, sweep));
  EndCopy(&cuda->ready);
  PetscFunctionReturn(PETSC_SUCCESS);
}
