/* Choosing among the arrays of a file that holds several */
#include <lra/private/ioimpl.h>

void LRASurveyAdd(const LRAReader *reader, LRASurvey *survey, const char name[], PetscInt order)
{
  LRACandidates *candidates = order > 1 ? &survey->matrices : &survey->vectors;

  if (!order) return;
  if (!strcmp(name, reader->options->dataset)) survey->found = PETSC_TRUE;
  candidates->count++;
  LRAAppendName(candidates->names, sizeof(candidates->names), name);
  (void)snprintf(candidates->last, sizeof(candidates->last), "%s", name);
}

const char *LRASurveyChoose(LRAReader *reader, const LRASurvey *survey)
{
  const LRACandidates *candidates = survey->matrices.count ? &survey->matrices : &survey->vectors;
  const char          *wanted     = reader->options->dataset;

  if (survey->found && *wanted) return wanted;
  if (!candidates->count) LRAReaderFail(reader, "holds no dataset of numbers");
  if (*wanted) LRAReaderFail(reader, "has no dataset of numbers '%s'; it has: %s", wanted, candidates->names);
  if (candidates->count > 1) LRAReaderFail(reader, "holds several datasets; choose one with -dataset: %s", candidates->names);
  return candidates->last;
}
