/* Times must be converted between units as the calendars of the CF conventions say. The expected values are cftime's. */
#include "../common.h"
#include <lra/private/io/times.h>

static cJSON *CreateAttributes(const char units[], const char calendar[])
{
  cJSON *attributes = cJSON_CreateObject();

  (void)cJSON_AddStringToObject(attributes, "units", units);
  if (calendar) (void)cJSON_AddStringToObject(attributes, "calendar", calendar);
  return attributes;
}

static PetscErrorCode Run(void)
{
  const struct {
    const char *from, *from_calendar, *to, *to_calendar;
    double      expected; /* for the time 6, or 6 itself if it cannot be converted */
  } cases[] = {{"hours since 2001-03-01 00:00:00", NULL, "days since 2000-1-1", NULL, 425.25},
               {"days since 1900-03-01", "gregorian", "hours since 1-1-1 00:00:0.0", "standard", 16647888},
               {"days since 1582-10-04", NULL, "days since 1600-03-01", NULL, -6342},
               {"days since 1500-03-01", "proleptic_gregorian", "days since 1970-01-01", "standard", -171599},
               {"days since 1901-01-01", "julian", "days since 1900-01-01", "julian", 372},
               {"days since 2001-03-01", "noleap", "days since 2000-01-01", "365_day", 430},
               {"days since 2001-03-01", "all_leap", "days since 1999-01-01", "all_leap", 798},
               {"months since 2001-02-30", "360_day", "days since 2000-01-01", "360_day", 599},
               {"minutes since 2000-01-01T12:30:00Z", NULL, "seconds since 2000-01-01 00:00:00 -06:00", NULL, 23760},
               {"seconds since 2000-01-01 00:00:00+0530", NULL, "seconds since 2000-01-01 00:00:00 UTC", NULL, -19794},
               {"days since 2000-01-01", "360_day", "days since 2000-01-02", NULL, 6},
               {"months since 2000-01-01", NULL, "days since 2000-01-01", NULL, 6},
               {"days since 2000-13-01", NULL, "days since 2000-01-01", NULL, 6},
               {"hPa", NULL, "Pa", NULL, 6}};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < COUNT(cases); i++) {
    cJSON *from   = CreateAttributes(cases[i].from, cases[i].from_calendar),
          *to     = CreateAttributes(cases[i].to, cases[i].to_calendar);
    cJSON *values = cJSON_Parse("[6]");

    Expect(LRAConvertTimes(from, to, values) == (cases[i].expected != 6), "'%s' was wrongly accepted or refused", cases[i].from);
    Expect(values->child->valuedouble == cases[i].expected, "6 %s became %g %s", cases[i].from, values->child->valuedouble,
           cases[i].to);
    cJSON_Delete(from);
    cJSON_Delete(to);
    cJSON_Delete(values);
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
