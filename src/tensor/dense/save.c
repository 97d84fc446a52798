/* Writing a tensor, of which each process writes its own box */
#include <lra/private/outputimpl.h>
#include <lra/private/tensorimpl.h>

/* Writes the box in the file's layout, one index of that layout's slowest mode at a time */
static PetscErrorCode WriteSlices(LRATensor X, LRATensorLayout layout, LRAOutput *out)
{
  const PetscInt slowest = LRALayoutMode(layout, X->order, X->order - 1);
  LRABox         slice   = X->box;
  PetscScalar   *entries;

  PetscFunctionBegin;
  slice.count[slowest] = 1;
  PetscCall(LRAScratchGet((size_t)LRABoxEntries(X->order, &slice) * sizeof(PetscScalar), &entries));
  for (PetscInt i = 0; i < X->box.count[slowest] && !out->fault.code; i++) {
    slice.start[slowest] = X->box.start[slowest] + i;
    LRATensorReadBox(X, &slice, layout, entries, &out->fault);
    LRAOutputWrite(out, slice.start, slice.count, entries);
  }
  PetscCall(LRAScratchRestore(&entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRATensorWrite(LRATensor X, const char path[], LRAFault *fault)
{
  const PetscBool       fortran = (PetscBool)(X->layout == LRA_TENSOR_FORTRAN && LRAOutputAllowsFortran(path));
  const LRATensorLayout layout  = fortran ? LRA_TENSOR_FORTRAN : LRA_TENSOR_C;
  LRAOutput             out;

  PetscFunctionBegin;
  PetscCheck(layout == X->layout || !LRATensorIsStreamed(X), LRAComm(X), PETSC_ERR_SUP,
             "A tensor in Fortran order that stays in its file can be saved only as .npy");
  PetscCall(LRAOutputBegin(LRAComm(X), path, 0, X->order, X->size, fortran, NULL, &out));
  if (layout == X->layout && LRATensorHasScalars(X)) LRAOutputWrite(&out, X->box.start, X->box.count, LRATensorScalars(X));
  else PetscCall(WriteSlices(X, layout, &out));
  PetscCall(LRAOutputEnd(&out));
  *fault = out.fault;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  LRATensorSave - Writes a tensor, whole or not at all

  Collective

  Input Parameters:
+ X    - the tensor
- path - the file: HDF5 if the name ends in `.h5`, bare numbers in C order for `.raw`, and else `.npy`

  Level: beginner

.seealso: `LRATensor`, `LRATensorLoad()`, `TLRASave()`
@*/
PetscErrorCode LRATensorSave(LRATensor X, const char path[])
{
  LRAFault fault = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(X, LRATENSOR_CLASSID, 1);
  PetscAssertPointer(path, 2);
  PetscCall(LRATensorWrite(X, path, &fault));
  PetscCall(LRAFaultRaise(LRAComm(X), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
