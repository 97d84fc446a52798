/* Names that a spreadsheet does not keep as text. They are written after an apostrophe, which is taken off when they are read. */
#include <lra/private/ioimpl.h>
#include <strings.h>

#define SPREADSHEET_DIGITS 15
#define DIGITS             "0123456789"

/* Such as the genes SEPT2, MARCH1 and Oct-4 */
static PetscBool IsMonthAndDay(const char text[])
{
  static const char *const months[] = {"january", "february", "march",     "april",   "may",      "june",
                                       "july",    "august",   "september", "october", "november", "december"};
  const size_t             letters  = strcspn(text, DIGITS "- /");
  const char              *day      = text + letters + strspn(text + letters, "- /");

  if (letters < 3 || !*day || day[strspn(day, DIGITS)]) return PETSC_FALSE;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(months); i++)
    if (!strncasecmp(text, months[i], letters)) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscBool LRASpreadsheetWouldChange(const char text[])
{
  const size_t digits = strspn(text, DIGITS);
  const char  *rest   = text + digits;

  if (*text && strchr("=+-@\t\r", *text)) return PETSC_TRUE; /* a formula */
  if (!digits) return IsMonthAndDay(text);
  if (!*rest) return (PetscBool)(digits > SPREADSHEET_DIGITS || (digits > 1 && *text == '0'));
  return (PetscBool)(strchr("eE-/", *rest) && rest[1] && !rest[1 + strspn(rest + 1, DIGITS)]); /* 2310009E13, 1-2 and 3/4 */
}
