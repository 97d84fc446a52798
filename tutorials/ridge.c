static const char help[] =
    "Kernel ridge regression: conjugate gradients on K + mu*I, without and with the Nystrom preconditioner.\n";

#include <lra.h>

int main(int argc, char **argv)
{
  const PetscReal mu = 1e-3;
  PetscInt        its[2];
  Mat             points, K, A;
  Vec             y, weights;
  KSP             ksp;
  PC              pc;

  PetscFunctionBeginUser;
  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(LRARegisterPlugins());
  PetscCall(LRAMatCreateGallery(PETSC_COMM_WORLD, "gaussian", 1000, 2, PETSC_DEFAULT, &points));
  PetscCall(LRAMatCreateKernel(points, LRA_KERNEL_FUNCTION_RBF, PETSC_DEFAULT, &K));
  PetscCall(LRAMatConvert(K, MATDENSE, &A)); /* small enough to store; else a MATSHELL would add mu*x to K*x */
  PetscCall(MatShift(A, mu));
  PetscCall(MatCreateVecs(A, &weights, &y));
  PetscCall(MatGetColumnVector(points, y, 0));
  PetscCall(VecAbs(y)); /* the function to learn */

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, K));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));
  for (int with = 0; with < 2; with++) {
    PetscCall(PCSetType(pc, with ? PCNYSTROM : PCNONE));
    if (with) PetscCall(PCNystromSetShift(pc, mu));
    PetscCall(KSPSetFromOptions(ksp));
    PetscCall(KSPSolve(ksp, y, weights));
    PetscCall(KSPGetIterationNumber(ksp, &its[with]));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "the preconditioner cuts the iterations %s 5 times; -ksp_converged_reason shows them\n",
                        its[0] >= 5 * its[1] ? "more than" : "less than"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&weights));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&points));
  PetscCall(SlepcFinalize());
  return 0;
}

/*TEST

  test:
    nsize: 2
    requires: double
    diff_args: -j
    output_file: output/ridge.out

TEST*/
