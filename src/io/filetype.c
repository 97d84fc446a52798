/* Files as a registered Mat type, so that a program that calls MatLoad() reads every format, and streams what does not fit */
#include <lra/private/ioimpl.h>

static PetscErrorCode MatLoad_File(Mat A, PetscViewer viewer)
{
  LRAFileOptions options = {0};
  const char    *path;
  char          *prefix;
  Mat            loaded;

  PetscFunctionBegin;
  PetscCheck(A->rmap->n < 0 && A->cmap->n < 0, LRAComm(A), PETSC_ERR_SUP, "Type " MATLRAFILE " chooses its own local sizes");
  PetscCall(PetscViewerFileGetName(viewer, &path));
  PetscCall(LRAFileOptionsSetFromOptions(LRAComm(A), ((PetscObject)A)->prefix, &options));
  PetscCall(LRAMatLoad(LRAComm(A), path, &options, &loaded));
  PetscCall(PetscStrallocpy(((PetscObject)A)->prefix, &prefix));
  PetscCall(MatHeaderReplace(A, &loaded));
  PetscCall(MatSetOptionsPrefix(A, prefix));
  PetscCall(PetscFree(prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  MATLRAFILE - "lrafile", a matrix that is read from a file in every pass

  Options Database Key:
. -mat_type lrafile - selects this type in `MatSetFromOptions()`

  Level: intermediate

  Note:
  `MatLoad()` on this type passes the name of the viewer's file to `LRAMatLoad()`, with the options under the matrix's
  prefix. The matrix becomes what that function gives. So a file that fits in memory is read once, and gets another type.

.seealso: `LRAMatLoad()`, `MatLoad()`, `LRARegisterPlugins()`
M*/
PetscErrorCode MatCreate_LRAFile(Mat A)
{
  PetscFunctionBegin;
  A->ops->load = MatLoad_File;
  PetscCall(PetscObjectChangeTypeName((PetscObject)A, MATLRAFILE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
