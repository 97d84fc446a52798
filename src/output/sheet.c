/* Arrays as CSV or TSV, with the names of their rows and columns in a form that a spreadsheet keeps as text */
#include <lra/private/outputimpl.h>
#include <lra/private/sys/locale.h>

#define REAL_WIDTH      24 /* of %.16e, at most */
#define BUFFER_SIZE     (1 << 16)
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

/* Text that grows. After a failure to allocate, it has no characters. */
typedef struct {
  char     *characters;
  size_t    length, room;
  PetscBool failed;
} Text;

static void Append(Text *text, const char characters[], size_t count)
{
  if (text->failed) return;
  if (text->length + count + 1 > text->room) {
    const size_t room   = 2 * (text->length + count) + 256;
    char        *larger = (char *)realloc(text->characters, room);

    if (!larger) {
      free(text->characters);
      *text = (Text){.failed = PETSC_TRUE};
      return;
    }
    text->characters = larger;
    text->room       = room;
  }
  memcpy(text->characters + text->length, characters, count);
  text->length += count;
}

/* A name stands in quotes, and after an apostrophe if a spreadsheet would change it. */
static void AppendName(Text *text, const char name[])
{
  if (!name) name = "";
  Append(text, "\"'", LRASpreadsheetWouldChange(name) ? 2 : 1);
  for (const char *p = name; *p; p++) {
    Append(text, p, 1);
    if (*p == '"') Append(text, p, 1);
  }
  Append(text, "\"", 1);
}

static PetscBool IsASCII(const Text *text)
{
  for (size_t i = 0; i < text->length; i++)
    if (text->characters[i] & 0x80) return PETSC_FALSE;
  return PETSC_TRUE;
}

static void LayOutLabels(LRAOutput *out, const cJSON *names, Text *text)
{
  LRASheet  *sheet = &out->sheet;
  PetscInt64 row   = 0;

  sheet->label_start = (PetscInt64 *)calloc((size_t)out->array.shape[0] + 1, sizeof(PetscInt64));
  if (!sheet->label_start) text->failed = PETSC_TRUE;
  for (const cJSON *name = names->child; name && sheet->label_start; name = name->next) {
    AppendName(text, name->valuestring);
    Append(text, &sheet->separator, 1);
    sheet->label_start[++row] = (PetscInt64)text->length;
  }
  sheet->labels = text->characters;
}

static void ComposeHeader(const LRAOutput *out, const LRALabels *labels, Text *text)
{
  const cJSON *name = labels->columns ? labels->columns->child : NULL;
  char         numbered[64];

  if (labels->rows) AppendName(text, "name");
  for (PetscInt64 j = 0; j < out->sheet.columns; j++) {
    if (j || labels->rows) Append(text, &out->sheet.separator, 1);
    if (name) {
      AppendName(text, name->valuestring);
      name = name->next;
    } else if (out->array.order > 1) {
      (void)snprintf(numbered, sizeof(numbered), "%s%" PetscInt64_FMT, labels->heading ? labels->heading : "column", j + 1);
      AppendName(text, numbered);
    } else AppendName(text, labels->heading);
  }
  Append(text, "\n", 1);
}

void LRASheetBegin(LRAOutput *out, const LRALabels *given, PetscBool write_header)
{
  LRASheet *sheet  = &out->sheet;
  LRALabels labels = given ? *given : (LRALabels){NULL, NULL, NULL};
  Text      header = {NULL, 0, 0, PETSC_FALSE}, rows = header;

  sheet->width   = (out->array.kind == 'c' ? 2 * REAL_WIDTH + 2 : REAL_WIDTH) + 1;
  sheet->columns = out->array.order > 1 ? out->array.shape[1] : 1;
  if (cJSON_GetArraySize(labels.rows) != out->array.shape[0]) labels.rows = NULL;
  if (cJSON_GetArraySize(labels.columns) != sheet->columns) labels.columns = NULL;
  if (!labels.rows && !labels.columns) return;
  if (labels.rows) LayOutLabels(out, labels.rows, &rows);
  ComposeHeader(out, &labels, &header);
  if (header.failed || rows.failed) LRAFaultSet(&out->fault, PETSC_ERR_MEM, "%s: there is no memory for the names", out->path);

  /* Excel takes a file for UTF-8 only after the mark */
  const size_t mark = IsASCII(&header) && IsASCII(&rows) ? 0 : strlen(BYTE_ORDER_MARK);

  sheet->header = (PetscInt64)(mark + header.length);
  if (write_header) {
    LRAWriteAt(out->fd, 0, mark, BYTE_ORDER_MARK, out->path, &out->fault);
    LRAWriteAt(out->fd, (PetscInt64)mark, header.length, header.characters, out->path, &out->fault);
  }
  free(header.characters);
}

/* Right-aligns a value in `width` characters. */
static void FormatCell(char kind, const void *value, int width, char cell[])
{
  const PetscReal *parts = (const PetscReal *)value;
  char             text[80];
  int              length;

  if (kind == 'i') length = snprintf(text, sizeof(text), "%" PetscInt64_FMT, *(const PetscInt64 *)value);
  else if (isnan(parts[0])) length = snprintf(text, sizeof(text), "nan");
  else if (kind == 'f') length = snprintf(text, sizeof(text), "%.16e", (double)parts[0]);
  else length = snprintf(text, sizeof(text), "%.16e%+.16ej", (double)parts[0], (double)parts[1]);
  memset(cell, ' ', (size_t)(width - length));
  memcpy(cell + width - length, text, (size_t)length);
}

/* Where the text of the value at a position starts. A row's label goes with its first value. */
static PetscInt64 OffsetOf(const LRASheet *sheet, PetscInt64 position)
{
  const PetscInt64 labelled_rows = (position + sheet->columns - 1) / sheet->columns;

  return sheet->header + position * sheet->width + (sheet->labels ? sheet->label_start[labelled_rows] : 0);
}

void LRASheetWrite(LRAOutput *out, PetscInt64 position, PetscInt64 count, const void *values)
{
  LRA_DECIMAL_POINT;
  const LRASheet *sheet  = &out->sheet;
  PetscInt64      offset = OffsetOf(sheet, position);
  Text            text   = {NULL, 0, 0, PETSC_FALSE};
  char            cell[80];

  for (PetscInt64 i = 0; i < count && !out->fault.code; i++) {
    const PetscInt64 row = (position + i) / sheet->columns, column = (position + i) % sheet->columns;

    if (sheet->labels && !column)
      Append(&text, sheet->labels + sheet->label_start[row], (size_t)(sheet->label_start[row + 1] - sheet->label_start[row]));
    FormatCell(out->array.kind, (const char *)values + i * out->array.size, sheet->width - 1, cell);
    cell[sheet->width - 1] = (char)(column == sheet->columns - 1 ? '\n' : sheet->separator);
    Append(&text, cell, (size_t)sheet->width);
    if (text.failed) LRAFaultSet(&out->fault, PETSC_ERR_MEM, "%s: there is no memory to write it", out->path);
    if (text.length < BUFFER_SIZE && i < count - 1) continue;
    LRAWriteAt(out->fd, offset, text.length, text.characters, out->path, &out->fault);
    offset += (PetscInt64)text.length;
    text.length = 0;
  }
  free(text.characters);
}

void LRASheetEnd(LRASheet *sheet)
{
  free(sheet->labels);
  free(sheet->label_start);
  sheet->labels      = NULL;
  sheet->label_start = NULL;
}
