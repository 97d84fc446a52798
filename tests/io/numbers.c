/* Numbers in text must become the very doubles that the C library makes of them */
#include "../common.h"

static PetscErrorCode Compare(char line[128])
{
  char        *stop, *point = strchr(line, '.');
  const double expected = strtod(line, &stop);
  const char   decimal  = point && LRAIsDigit(point[1]) && Draw(2) ? ',' : '.';
  double       found    = NAN;

  PetscFunctionBegin;
  if (point) *point = decimal;
  if (strchr(line, 'E') && Draw(2)) *strchr(line, 'E') = 'D';
  Expect(LRAParseNumber(line, line + strlen(line), decimal, &found) == stop, "'%s' was not read to its end", line);
  Expect(found == expected && !signbit(found) == !signbit(expected), "'%s' gave %a instead of %a", line, found, expected);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static char *DrawDigits(char *p, PetscInt count)
{
  const PetscInt zeros = Draw(4) ? 0 : Draw(count + 1), fill = Draw(8);

  for (PetscInt i = 0; i < count; i++) *p++ = (char)('0' + (i < zeros ? 0 : fill || i < 3 ? Draw(10) : 9));
  return p;
}

static PetscErrorCode Run(void)
{
  const char *const hard[]    = {"0",
                                 "-0.0",
                                 "1.",
                                 ".5",
                                 "9007199254740993",
                                 "9007199254740992.5",
                                 "1e23",
                                 "0.99999999999999999",
                                 "9999999999999999999e288",
                                 "1e-288",
                                 "4.9e-324",
                                 "1.7976931348623157e308",
                                 "1e999",
                                 "0e999",
                                 "2e",
                                 "3e+"};
  PetscInt          trials    = 100000;
  char              line[128] = "", *p;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-trials", &trials, NULL));
  for (PetscInt i = 0; i < COUNT(hard); i++) {
    PetscCall(PetscStrncpy(line, hard[i], sizeof(line)));
    PetscCall(Compare(line));
  }
  for (PetscInt trial = 0; trial < trials; trial++) {
    const double x = ldexp(1 + (double)Draw(1 << 26) * 0x1p-26 + (double)Draw(1 << 26) * 0x1p-52,
                           (int)(trial % 2 ? Draw(2080) - 1060 : Draw(100) - 30));

    (void)snprintf(line, sizeof(line), "%.*Le", (int)(15 + Draw(5)),
                   ((long double)x + nextafter(x, INFINITY)) / 2); /* as near a tie as its digits allow */
    PetscCall(Compare(line));
    line[0] = "+-0"[Draw(3)];
    p       = DrawDigits(line + 1, 1 + Draw(trial % 2 ? 4 : 22));
    if (Draw(4)) *p++ = '.', p = DrawDigits(p, Draw(24));
    (void)snprintf(p, 16, Draw(2) ? ";7" : "E%d 7", (int)(Draw(700) - 350));
    PetscCall(Compare(line));
  }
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

TEST*/
