/* Dense matrices that keep the type and the order of their file, in memory of their own or mapped */
#include <lra/private/ioimpl.h>

/* A process's box of the matrix, and what holds it */
typedef struct {
  PetscInt    start[2], count[2];
  LRAPacked   entries;
  void       *memory;
  LRAMapping *mapping;
} Share;

/* The entries must be usable where they lie */
static PetscBool CanMap(const LRAArray *array)
{
  const PetscBool aligned = (PetscBool)((array->input.base + array->offset) % array->size == 0);

  return (PetscBool)(LRAArrayIsPlain(array) && aligned && !array->swap && array->kind != 'b');
}

static PetscBool AllFinite(const LRAArray *array, LRAPacked A)
{
  int flawed = 0;

  if (array->fortran) A = LRAPackedT(A);
  LRA_OMP(parallel for reduction(| : flawed) num_threads(LRAThreadsFor((double)A.m * A.n / 4, A.m)))
  for (PetscInt i = 0; i < A.m; i++) flawed |= !LRAArrayAllFinite(array, (const char *)A.data + i * A.rs * array->size, A.n);
  return (PetscBool)(!flawed);
}

/* Maps the file from the first entry of the box to its last */
static PetscErrorCode Map(LRAReader *reader, LRAArray *array, const PetscInt64 shape[2], Share *share)
{
  const LRAPacked  whole = LRAArrayPacked(array, NULL, (PetscInt)shape[0], (PetscInt)shape[1]);
  LRAPacked        box   = LRAPackedSub(whole, share->start[0], share->start[1], share->count[0], share->count[1]);
  const PetscInt64 span  = (box.m - 1) * box.rs + (box.n - 1) * box.cs + 1;

  PetscFunctionBegin;
  if (!box.m || !box.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LRAMappingCreate(reader, array->input.base + array->offset + box.first * array->size, (size_t)(span * array->size),
                             &share->mapping, &box.data));
  box.first      = 0;
  share->entries = box;
  if (share->mapping && !AllFinite(array, box)) array->suspect = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Copy(LRAReader *reader, LRAArray *array, Share *share)
{
  PetscFunctionBegin;
  PetscCall(LRAScratchGet((size_t)share->count[0] * (size_t)share->count[1] * (size_t)array->size, &share->memory));
  LRAArrayReadStored(reader, array, share->start, share->count, share->memory);
  share->entries = LRAArrayPacked(array, share->memory, share->count[0], share->count[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAReadDenseStored(LRAReader *reader, LRAArray *array, PetscBool mapped, Mat *A)
{
  Share       share = {.memory = NULL};
  PetscInt64  shape[2];
  PetscMPIInt rank, size;
  PetscBool   well;
  int         flawed;

  PetscFunctionBegin;
  *A = NULL;
  PetscCallMPI(MPI_Comm_rank(reader->comm, &rank));
  PetscCallMPI(MPI_Comm_size(reader->comm, &size));
  LRAArrayAsMatrix(reader, array, shape);
  PetscCall(
      LRAReaderCheckMemory(reader, LRAArrayCount(array) * array->size, "use more nodes, or stream it with a smaller -memory"));
  PetscCall(LRAReaderAgree(reader, &well));
  if (!well) PetscFunctionReturn(PETSC_SUCCESS);

  const int      side  = shape[0] < shape[1]; /* the long side is distributed */
  const PetscInt lines = (PetscInt)shape[side];

  share.start[side]  = LRASplit(lines, rank, size);
  share.count[side]  = LRASplit(lines, rank + 1, size) - share.start[side];
  share.count[!side] = (PetscInt)shape[!side];
  if (mapped && CanMap(array)) PetscCall(Map(reader, array, shape, &share));
  PetscCall(PetscInfo(NULL, "%s is %s as %s\n", reader->path, share.mapping ? "mapped" : "read", array->type->name));
  if (!share.mapping) PetscCall(Copy(reader, array, &share));
  flawed = (int)array->suspect;
  PetscCall(LRAAllreduce(reader->comm, MPI_MAX, MPI_INT, 1, &flawed));
  PetscCall(LRAReaderAgree(reader, &well));
  if (!well || flawed) {
    PetscCall(LRAScratchRestore(&share.memory));
    PetscCall(LRAMappingDestroy(&share.mapping));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LRAMatCreateFromPacked(reader->comm, side ? LRAPackedT(share.entries) : share.entries, lines, A));
  if (share.mapping) PetscCall(LRAMappingGive(share.mapping, *A));
  else PetscCall(LRAScratchGive(share.memory, (PetscObject)*A));
  if (side) PetscCall(LRAMatTransposeInPlace(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
