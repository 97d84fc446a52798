static const char help[] = "Compresses a field on a DMDA where it lies, and gets one plane of it back.\n";

#include <petscdmda.h>
#include <lra.h>

int main(int argc, char **argv)
{
  const PetscInt *ranks;
  PetscInt        n;
  PetscReal       ratio;
  DMDALocalInfo   info;
  PetscScalar  ***value;
  DM              da;
  Vec             field;
  LRATensor       X, plane;
  TLRA            tlra;

  PetscFunctionBeginUser;
  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(DMDACreate3d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 40, 50, 60,
                         PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(DMCreateGlobalVector(da, &field));
  PetscCall(DMDAGetLocalInfo(da, &info));
  PetscCall(DMDAVecGetArray(da, field, &value));
  for (PetscInt k = info.zs; k < info.zs + info.zm; k++)
    for (PetscInt j = info.ys; j < info.ys + info.ym; j++)
      for (PetscInt i = info.xs; i < info.xs + info.xm; i++)
        value[k][j][i] = 1 / PetscSqrtReal((PetscReal)(25 + i * i + j * j + k * k));
  PetscCall(DMDAVecRestoreArray(da, field, &value));

  PetscCall(LRATensorCreateFromDMDA(da, field, &X));
  PetscCall(TLRACreate(PETSC_COMM_WORLD, &tlra));
  PetscCall(TLRASetTensor(tlra, X));
  PetscCall(TLRASetMaxError(tlra, 1e-4));
  PetscCall(TLRASetFromOptions(tlra));
  PetscCall(TLRASolve(tlra));
  PetscCall(TLRAGetRanks(tlra, &n, &ranks));
  PetscCall(TLRAGetCompressionRatio(tlra, &ratio));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "the first rank is %" PetscInt_FMT ", and the field %.0f times smaller\n", ranks[0],
                        (double)ratio));
  PetscCall(TLRAExpand(tlra, (PetscInt[]){0, 0, 30}, (PetscInt[]){40, 50, 1}, &plane));
  PetscCall(LRATensorDestroy(&plane));
  PetscCall(TLRADestroy(&tlra));
  PetscCall(LRATensorDestroy(&X));
  PetscCall(VecDestroy(&field));
  PetscCall(DMDestroy(&da));
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: 2
    diff_args: -j
    output_file: output/field.out

TEST*/
