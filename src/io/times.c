/* Coordinates of time, whose units are such as "hours since 1900-01-01", in the calendars of the CF conventions (section 4.4) */
#include <lra/private/io/times.h>
#include <lra/private/ioimpl.h>
#include <strings.h>

#define DAY 86400.0 /* seconds */

/* The first three count the days of the real world, and differ only in their dates. */
typedef enum {
  MIXED,
  GREGORIAN,
  JULIAN,
  DAYS_360,
  DAYS_365,
  DAYS_366,
  UNKNOWN
} Calendar;

typedef struct {
  Calendar calendar;
  double   unit;         /* in seconds */
  double   day, seconds; /* of the reference time */
} Clock;

/* Which group has a word, in either case, or else the number of groups. Spaces part the words of a group. */
static int FindWord(const char word[], size_t length, int groups, const char *const group[])
{
  for (int g = 0; g < groups; g++)
    for (const char *p = group[g]; *p; p += strspn(p, " ")) {
      if (strcspn(p, " ") == length && !strncasecmp(p, word, length)) return g;
      p += strcspn(p, " ");
    }
  return groups;
}

/* The number of a date among the days of its calendar. Those of the real world share one count. */
static double DayNumber(Calendar calendar, double year, int month, double day)
{
  const int days_before[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334};

  if (calendar == DAYS_360) return 360 * year + 30 * (month - 1) + day;
  if (calendar == DAYS_365) return 365 * year + days_before[month - 1] + day;
  if (calendar == DAYS_366) return 366 * year + days_before[month - 1] + (month > 2) + day;

  const double years  = year - (month < 3);
  const double julian = 365 * year + floor(years / 4) + days_before[month - 1] + day;

  if (calendar == JULIAN || (calendar == MIXED && 10000 * year + 100 * month + day < 15821015)) return julian;
  return julian - floor(years / 100) + floor(years / 400) + 2;
}

/* Parses up to `most` numbers with a separator between them, and moves past them. */
static int ParseParts(const char **p, char separator, int most, double part[])
{
  int count = 0;

  while (count < most && (!count || **p == separator) && LRAIsDigit((*p)[count > 0])) {
    const char *first = *p + (count > 0);

    *p = LRAParseNumber(first, first + strlen(first), '.', &part[count++]);
  }
  return count;
}

static PetscBool ParseClock(const cJSON *attributes, Clock *clock)
{
  const char *const calendars[] = {"standard gregorian", "proleptic_gregorian", "julian", "360_day",
                                   "noleap 365_day",     "all_leap 366_day"};
  const char *const names[]     = {"nanoseconds nanosecond ns",
                                   "microseconds microsecond us",
                                   "milliseconds millisecond ms",
                                   "seconds second secs sec s",
                                   "minutes minute mins min",
                                   "hours hour hrs hr h",
                                   "days day d",
                                   "weeks week",
                                   "months month"};
  const double      units[]     = {1e-9, 1e-6, 1e-3, 1, 60, 3600, DAY, 7 * DAY, 30 * DAY, 0};
  const char       *calendar    = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(attributes, "calendar"));
  const char       *p           = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(attributes, "units"));
  double            date[] = {0, 1, 1}, time[] = {0, 0, 0}, zone[] = {0, 0}, east = 1;

  if (!p) return PETSC_FALSE;
  clock->calendar = calendar ? (Calendar)FindWord(calendar, strlen(calendar), UNKNOWN, calendars) : MIXED;
  clock->unit     = units[FindWord(p, strcspn(p, " "), (int)PETSC_STATIC_ARRAY_LENGTH(names), names)];
  p               = LRASkipBlanks(p + strcspn(p, " "));
  if (clock->calendar == UNKNOWN || clock->unit == 0 || strncasecmp(p, "since ", strlen("since ")) != 0) return PETSC_FALSE;
  if (clock->unit == 30 * DAY && clock->calendar != DAYS_360) return PETSC_FALSE; /* other months have no one length */
  p = LRASkipBlanks(p + strlen("since "));
  if (ParseParts(&p, '-', 3, date) < 2 || !(date[1] >= 1 && date[1] <= 12)) return PETSC_FALSE;
  p += strspn(p, " T");
  (void)ParseParts(&p, ':', 3, time);
  p += strspn(p, " ZUTCGM");
  if (*p == '-') east = -1;
  p += *p == '-' || *p == '+';
  if (ParseParts(&p, ':', 2, zone) == 1 && zone[0] > 24) zone[1] = 100 * modf(zone[0] / 100, &zone[0]); /* as in +0530 */
  clock->day     = DayNumber(clock->calendar, date[0], (int)date[1], date[2]);
  clock->seconds = 3600 * time[0] + 60 * time[1] + time[2] - east * round(3600 * zone[0] + 60 * zone[1]);
  return (PetscBool) !*LRASkipBlanks(p);
}

PetscBool LRAConvertTimes(const cJSON *attributes, const cJSON *wanted, cJSON *values)
{
  Clock from, to;

  if (!ParseClock(attributes, &from) || !ParseClock(wanted, &to)) return PETSC_FALSE;
  if (PetscMax(from.calendar, JULIAN) != PetscMax(to.calendar, JULIAN)) return PETSC_FALSE;

  const double shift = (from.day - to.day) * DAY + from.seconds - to.seconds;

  for (cJSON *value = values ? values->child : NULL; value; value = value->next)
    if (cJSON_IsNumber(value)) (void)cJSON_SetNumberHelper(value, (value->valuedouble * from.unit + shift) / to.unit);
  return PETSC_TRUE;
}
