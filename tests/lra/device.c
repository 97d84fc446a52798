/* The route of GPU types: product-only solvers must not reach tall data from the host. With -mat_type, on a device itself. */
#include "../common.h"

static struct _BVOps plain;
static int           inside; /* SLEPc's own BVGetMat(), which has a device version */

static PetscErrorCode Refuse(BV bv, PetscScalar **array)
{
  PetscFunctionBegin;
  Expect(inside, "%s: a tall block was taken to the host", situation);
  PetscCall(plain.getarray(bv, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefuseRead(BV bv, const PetscScalar **array)
{
  PetscFunctionBegin;
  Expect(inside, "%s: a tall block was read on the host", situation);
  PetscCall(plain.getarrayread(bv, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetMat(BV bv, Mat *A)
{
  PetscFunctionBegin;
  inside++;
  PetscCall(plain.getmat(bv, A));
  inside--;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateGuarded(BV bv)
{
  PetscFunctionBegin;
  PetscCall(BVSetType(bv, BVSVEC));
  plain             = *bv->ops;
  bv->ops->getarray = Refuse, bv->ops->getarrayread = RefuseRead, bv->ops->getmat = GetMat;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solvers see only this shell, which has no entries to give */
static PetscErrorCode Run(void)
{
  const char *const options[] = {"krylov",
                                 "krylov -lra_max_error 1e-2",
                                 "rsvd",
                                 "isvd -lra_power_its 1",
                                 "isvd -lra_isvd_integration wy -lra_isvd_form optimized",
                                 "nystrom",
                                 "nystrom -lra_sketch_type srht",
                                 "nystrom -lra_sketch_type saso"};
  char              type[64]  = "";
  PetscReal         s[150], truth;
  LRABlock          B;
  Mat               A, host;
  LRA               lra, reference;

  PetscFunctionBegin;
  PetscCall(BVRegister("guarded", CreateGuarded));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-mat_type", type, sizeof(type), NULL));
  for (PetscInt i = 0; i < 150; i++) s[i] = 1 / (PetscReal)((i + 1) * (i + 1));
  PetscCall(CreateWithSpectrum(150, 150, s, PETSC_TRUE, &B));
  PetscCall(Distribute(WORLD, B, DENSE, &host));
  PetscCall(type[0] ? MatConvert(host, type, MAT_INITIAL_MATRIX, &A) : Distribute(WORLD, B, SHELL, &A));
  for (PetscInt i = 0; i < COUNT(options); i++) {
    Describe("%s", options[i]);
    PetscCall(Solve(WORLD, host, &reference, "-lra_type %s -lra_panel_mat_type %s", options[i],
                    type[0] ? "seqdensecuda" : MATSEQDENSE));
    PetscCall(CheckResult(reference, B, &truth));
    inside = PetscDefined(USE_COMPLEX) ||
             (!type[0] && i > 5); /* complex signs are fixed on the host, and fast sketches need their CUDA kernels */
    PetscCall(PetscOptionsSetValue(NULL, "-lra_bv_type", "guarded"));
    PetscCall(Solve(WORLD, A, &lra, "-lra_type %s -lra_kernels petsc", options[i]));
    PetscCall(PetscOptionsClearValue(NULL, "-lra_bv_type"));
    inside = 1;
    PetscCall(CheckResult(lra, B, &truth));
    PetscCall(CheckValues(lra, i == 1 ? s : reference->result.factors.s, 100 * PETSC_SQRT_MACHINE_EPSILON));
    PetscCall(LRADestroy(&lra));
    PetscCall(LRADestroy(&reference));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&host));
  PetscCall(LRABlockDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Run());
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: {{1 2}}
    output_file: ../output/empty.out

  test:
    suffix: cuda
    requires: cuda
    args: -mat_type {{densecuda aijcusparse}}
    output_file: ../output/empty.out

TEST*/
