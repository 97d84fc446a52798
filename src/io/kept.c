/* A file that a matrix reads in every pass. While the solver works on one part of it, a thread reads the next. */
#include <lra/private/ioimpl.h>

PetscErrorCode LRAKeptFileTake(LRAReader *reader, LRAContent *content, LRAKeptFile *kept)
{
  PetscFunctionBegin;
  *kept                  = (LRAKeptFile){.content = *content, .options = *reader->options, .ahead = -1};
  kept->options.progress = NULL;
  PetscCall(PetscStrallocpy(reader->path, &kept->path));
  LRAReaderInitialize(PETSC_COMM_SELF, kept->path, &kept->options, &kept->reader);
  kept->reader.background = PETSC_TRUE;
  LRA_SWAP(LRAInput, kept->reader.input, reader->input);
  *content = (LRAContent){.layout = LRA_CONTENT_DENSE};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void *ReadAhead(void *ctx)
{
  const LRAKeptFile *kept = (const LRAKeptFile *)ctx;

  kept->read(kept->ctx, kept->ahead);
  return NULL;
}

void LRAKeptFileReadAhead(LRAKeptFile *kept, PetscInt part)
{
  kept->ahead = part;
  if (pthread_create(&kept->thread, NULL, ReadAhead, kept)) kept->ahead = -1;
}

void LRAKeptFileAwait(LRAKeptFile *kept, PetscInt part, LRAFault *fault)
{
  if (kept->ahead >= 0) (void)pthread_join(kept->thread, NULL);
  if (kept->ahead != part) kept->read(kept->ctx, part);
  kept->ahead = -1;
  if (kept->reader.fault.code) *fault = kept->reader.fault;
  kept->reader.fault.code = 0; /* a later solve may find the file whole again */
}

PetscInt64 LRAKeptFileTreatMissing(const LRAKeptFile *kept, PetscInt64 count, void *values)
{
  const LRAArray  *array     = &kept->content.values;
  const LRAMissing treatment = kept->options.missing;

  for (PetscInt64 e = 0; e < count; e++) {
    PetscScalar value;

    LRAEntryUnpack(array->type, values, e, 1, 1, &value);
    if (LRAIsMissing(value) && treatment == LRA_MISSING_ZERO) memset((char *)values + e * array->size, 0, (size_t)array->size);
    else if (LRAIsMissing(value) && treatment == LRA_MISSING_FIT) continue;
    else if (!isfinite(PetscRealPart(value)) || !isfinite(PetscImaginaryPart(value))) return e;
  }
  return -1;
}

PetscErrorCode LRAKeptFileClose(LRAKeptFile *kept)
{
  PetscFunctionBegin;
  if (kept->ahead >= 0) (void)pthread_join(kept->thread, NULL);
  LRAContentClose(&kept->content);
  LRAReaderClose(&kept->reader);
  PetscCall(PetscFree(kept->path));
  PetscFunctionReturn(PETSC_SUCCESS);
}
