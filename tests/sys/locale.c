/* Options and numbers must be read with a decimal point under a locale with a comma, and the program must keep its locale. */
#include "../common.h"
#include <lra/private/sys/locale.h>
#include <locale.h>

static PetscBool HasComma(void)
{
  char text[8];

  (void)snprintf(text, sizeof(text), "%.1f", 0.5);
  return (PetscBool)(text[1] == ',');
}

static PetscErrorCode Fail(void)
{
  LRA_DECIMAL_POINT;

  PetscFunctionBegin;
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "On purpose");
}

static PetscErrorCode Run(void)
{
  PetscReal tol, error;
  LRA       lra;
  TLRA      tlra;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInsertString(NULL, "-lra_tol 0.25 -tlra_max_error 0.5"));
  PetscCall(LRACreate(PETSC_COMM_WORLD, &lra));
  PetscCall(TLRACreate(PETSC_COMM_WORLD, &tlra));
  Expect(!setenv("LOCPATH", ".", 1) && setlocale(LC_NUMERIC, "comma") && HasComma(), "the locale was not made");
  PetscCall(LRASetFromOptions(lra));
  PetscCall(TLRASetFromOptions(tlra));
  PetscCall(LRAGetTolerances(lra, &tol, NULL));
  PetscCall(TLRAGetMaxError(tlra, &error));
  Expect(tol == 0.25 && error == 0.5 && HasComma(), "an option was misread, or the locale has changed");

  ExpectError(PETSC_ERR_ARG_OUTOFRANGE, Fail());
  Expect(HasComma(), "an error has changed the locale");

  PetscCall(LRAPushNumericLocale());
  PetscCall(LRAPushNumericLocale());
  PetscCall(LRAPopNumericLocale());
  Expect(!HasComma(), "an inner pair has ended the outer one");
  PetscCall(LRAPopNumericLocale());
  Expect(HasComma() && LRAPopNumericLocale() == PETSC_ERR_ORDER, "the pairs do not match");
  PetscCall(LRADestroy(&lra));
  PetscCall(TLRADestroy(&tlra));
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
    output_file: ../output/empty.out
    localrunfiles: comma.locale
    command: localedef --quiet -c -i ./comma.locale ./comma; ${mpiexec} -n 1 ${exec}

TEST*/
