/* The natural places of the entries of a DM's global vectors, for each type of DM that has them */
#include <lra/private/mat/ordering.h>
#include <petscdmcomposite.h>
#include <petscdmda.h>
#include <petscdmplex.h>
#include <petscdmstag.h>
#include <petscsf.h>
#include <zlib.h>

/* What is found out about a DM, or about the DMs of a composite one after the other */
typedef struct {
  PetscInt *place;     /* of the next local entry */
  PetscInt  offset;    /* the number of entries, on all processes, of the DMs that came before */
  PetscBool known;     /* all places so far are */
  PetscBool invariant; /* they do not depend on the processes */
  uLong     partition; /* a checksum of this process's part of the others */
} Survey;

/*
  A structured grid, whose elements are numbered with x running fastest. A staggered one can end with a layer of partial elements
  in each direction, which hold only the points on its boundary.
*/
typedef struct {
  PetscInt size[3], extra[3]; /* the whole elements of the grid, and 1 if partial ones follow */
  PetscInt start[3], end[3];  /* of this process's elements, the partial ones included */
  PetscInt entries[2][2][2];  /* of an element, by whether it is partial in z, y and x */
} Grid;

static PetscInt RowEntries(const Grid *grid, int partial_z, int partial_y)
{
  const PetscInt *entries = grid->entries[partial_z][partial_y];

  return grid->size[0] * entries[0] + grid->extra[0] * entries[1];
}

static void PlaceGrid(const Grid *grid, Survey *survey)
{
  const PetscInt plane = grid->size[1] * RowEntries(grid, 0, 0) + grid->extra[1] * RowEntries(grid, 0, 1);
  PetscInt      *place = survey->place;

  for (PetscInt k = grid->start[2]; k < grid->end[2]; k++)
    for (PetscInt j = grid->start[1]; j < grid->end[1]; j++) {
      const int       partial_z = k == grid->size[2], partial_y = j == grid->size[1];
      const PetscInt *entries = grid->entries[partial_z][partial_y];
      const PetscInt  row     = survey->offset + k * plane + j * RowEntries(grid, partial_z, 0);

      for (PetscInt i = grid->start[0]; i < grid->end[0]; i++)
        for (PetscInt e = 0; e < entries[i == grid->size[0]]; e++) *place++ = row + i * entries[0] + e;
    }
}

static PetscErrorCode DescribeDA(DM dm, Grid *grid)
{
  PetscInt *size = grid->size, *start = grid->start, count[3];

  PetscFunctionBegin;
  PetscCall(DMDAGetInfo(dm, NULL, &size[0], &size[1], &size[2], NULL, NULL, NULL, &grid->entries[0][0][0], NULL, NULL, NULL, NULL,
                        NULL));
  PetscCall(DMDAGetCorners(dm, &start[0], &start[1], &start[2], &count[0], &count[1], &count[2]));
  for (int d = 0; d < 3; d++) grid->end[d] = start[d] + count[d];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An element has a point for each set of directions in which one can extend. A partial element lacks those beyond the grid. */
static PetscErrorCode DescribeStag(DM dm, PetscInt dim, Grid *grid)
{
  PetscInt      *start = grid->start, count[3], extra[3], dof[4];
  DMBoundaryType boundary[3];

  PetscFunctionBegin;
  PetscCall(DMStagGetGlobalSizes(dm, &grid->size[0], &grid->size[1], &grid->size[2]));
  PetscCall(
      DMStagGetCorners(dm, &start[0], &start[1], &start[2], &count[0], &count[1], &count[2], &extra[0], &extra[1], &extra[2]));
  PetscCall(DMStagGetBoundaryTypes(dm, &boundary[0], &boundary[1], &boundary[2]));
  PetscCall(DMStagGetDOF(dm, &dof[0], &dof[1], &dof[2], &dof[3]));
  for (PetscInt d = 0; d < dim; d++) {
    grid->extra[d] = boundary[d] != DM_BOUNDARY_PERIODIC;
    grid->end[d]   = start[d] + count[d] + extra[d];
  }
  for (int partial = 0; partial < 1 << dim; partial++)
    for (int extends = 0; extends < 1 << dim; extends++)
      if (!(partial & extends))
        grid->entries[partial >> 2][(partial >> 1) & 1][partial & 1] += dof[__builtin_popcount((unsigned)extends)];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SurveyGrid(DM dm, PetscBool staggered, Survey *survey)
{
  Grid     grid = {.size = {0}};
  PetscInt dim;

  PetscFunctionBegin;
  PetscCall(DMGetDimension(dm, &dim));
  if (staggered) PetscCall(DescribeStag(dm, dim, &grid));
  else PetscCall(DescribeDA(dm, &grid));
  for (PetscInt d = dim; d < 3; d++) {
    grid.start[d] = 0;
    grid.end[d] = grid.size[d] = 1;
  }
  PlaceGrid(&grid, survey);
  if (dim > 1) survey->invariant = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddToChecksum(PetscInt number, Survey *survey)
{
  const int64_t wide = number;

  survey->partition = crc32(survey->partition, (const Bytef *)&wide, sizeof(wide));
}

/* The cones of the local mesh, and the points that it shares, tell one partition from another. */
static PetscErrorCode SurveyTopology(DM dm, Survey *survey)
{
  const PetscInt    *cone;
  const PetscSFNode *remote;
  PetscInt           first, end, count;
  PetscSF            shared;

  PetscFunctionBegin;
  PetscCall(DMPlexGetChart(dm, &first, &end));
  for (PetscInt point = first; point < end; point++) {
    PetscCall(DMPlexGetConeSize(dm, point, &count));
    PetscCall(DMPlexGetCone(dm, point, &cone));
    for (PetscInt c = 0; c < count; c++) AddToChecksum(cone[c], survey);
  }
  PetscCall(DMGetPointSF(dm, &shared));
  PetscCall(PetscSFGetGraph(shared, NULL, &count, NULL, &remote));
  for (PetscInt i = 0; i < count; i++) {
    AddToChecksum(remote[i].rank, survey);
    AddToChecksum(remote[i].index, survey);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The roots of a mesh's natural star forest are the entries of a global vector, and its leaves those of the natural one. */
static PetscErrorCode PlaceByForest(PetscSF forest, PetscLayout layout, Survey *survey, int *placed)
{
  const MPI_Comm  comm = LRAComm(forest);
  const PetscInt *leaf;
  PetscInt        roots, leaves, total, first, *natural;

  PetscFunctionBegin;
  PetscCall(PetscSFGetGraph(forest, &roots, &leaves, &leaf, NULL));
  total = leaves;
  PetscCall(LRAAllreduce(comm, MPI_SUM, MPIU_INT, 1, &total));
  *placed = roots >= layout->n && total == layout->N;
  for (PetscInt i = 0; i < leaves && leaf; i++)
    if (leaf[i] >= leaves) *placed = 0;
  PetscCall(LRAAllreduce(comm, MPI_MIN, MPI_INT, 1, placed));
  if (!*placed) PetscFunctionReturn(PETSC_SUCCESS);

  PetscInt *place;

  PetscCallMPI(MPI_Scan(&leaves, &first, 1, MPIU_INT, MPI_SUM, comm));
  PetscCall(PetscMalloc2(leaves, &natural, roots, &place));
  for (PetscInt i = 0; i < leaves; i++) natural[i] = survey->offset + first - leaves + i;
  for (PetscInt i = 0; i < roots; i++) place[i] = -1;
  PetscCall(PetscSFReduceBegin(forest, MPIU_INT, natural, place, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(forest, MPIU_INT, natural, place, MPI_REPLACE));
  for (PetscInt i = 0; i < layout->n; i++) {
    survey->place[i] = place[i];
    if (place[i] < 0) *placed = 0;
  }
  PetscCall(PetscFree2(natural, place));
  PetscCall(LRAAllreduce(comm, MPI_MIN, MPI_INT, 1, placed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SurveyUnstructured(DM dm, PetscLayout layout, Survey *survey)
{
  PetscSF     forest = NULL;
  PetscBool   plex;
  PetscMPIInt size;
  int         placed = 0;

  PetscFunctionBegin;
  survey->invariant = PETSC_FALSE;
  PetscCallMPI(MPI_Comm_size(LRAComm(dm), &size));
  if (size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMPLEX, &plex));
  if (plex) PetscCall(DMGetNaturalSF(dm, &forest));
  if (forest) PetscCall(PlaceByForest(forest, layout, survey, &placed));
  if (placed) PetscFunctionReturn(PETSC_SUCCESS);
  survey->known = PETSC_FALSE;
  if (plex) PetscCall(SurveyTopology(dm, survey));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the layout of the DM's global vectors. */
static PetscErrorCode CreateLayout(DM dm, PetscLayout *layout)
{
  PetscLayout own;
  Vec         v;

  PetscFunctionBegin;
  *layout = NULL;
  PetscCall(DMGetGlobalVector(dm, &v));
  PetscCall(VecGetLayout(v, &own));
  PetscCall(PetscLayoutReference(own, layout));
  PetscCall(DMRestoreGlobalVector(dm, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A process has its entries of each DM of a composite in turn. The natural order has all entries of each in turn. */
static PetscErrorCode SurveyDM(DM dm, PetscLayout layout, Survey *survey) /* NOLINT(misc-no-recursion): composites can nest */
{
  PetscBool composite, da, stag, plain;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMCOMPOSITE, &composite));
  if (composite) {
    PetscInt    count;
    DM         *parts;
    PetscLayout own;

    PetscCall(DMCompositeGetNumberDM(dm, &count));
    PetscCall(PetscMalloc1(count, &parts));
    PetscCall(DMCompositeGetEntriesArray(dm, parts));
    for (PetscInt p = 0; p < count; p++) {
      PetscCall(CreateLayout(parts[p], &own));
      PetscCall(SurveyDM(parts[p], own, survey));
      PetscCall(PetscLayoutDestroy(&own));
    }
    PetscCall(PetscFree(parts));
    survey->invariant = PETSC_FALSE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &da));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMSTAG, &stag));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)dm, &plain, DMSHELL, DMSLICED, DMREDUNDANT, ""));
  for (PetscInt i = 0; i < layout->n; i++) survey->place[i] = survey->offset + layout->rstart + i;
  if (da || stag) PetscCall(SurveyGrid(dm, stag, survey));
  else if (!plain) PetscCall(SurveyUnstructured(dm, layout, survey));
  AddToChecksum(layout->n, survey);
  survey->place += layout->n;
  survey->offset += layout->N;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateFromLayout(DM dm, PetscLayout layout, LRAOrdering *ordering)
{
  const MPI_Comm comm   = LRAComm(dm);
  Survey         survey = {.known = PETSC_TRUE, .invariant = PETSC_TRUE};
  PetscInt      *places;
  PetscMPIInt    rank, size;
  int            moved = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscMalloc1(layout->n, &places));
  survey.place = places;
  AddToChecksum(rank, &survey);
  PetscCall(SurveyDM(dm, layout, &survey));
  *ordering = (LRAOrdering){.kind = LRA_ORDERING_NATURAL, .dm = ((PetscObject)dm)->id, .invariant = survey.invariant};
  for (PetscInt i = 0; i < layout->n; i++) {
    if (places[i] != layout->rstart + i) moved = 1;
    if (!survey.known) AddToChecksum(places[i], &survey);
  }
  PetscCall(LRAAllreduce(comm, MPI_MAX, MPI_INT, 1, &moved));
  if (!survey.known) {
    unsigned long sum = survey.partition;

    PetscCall(LRAAllreduce(comm, MPI_SUM, MPI_UNSIGNED_LONG, 1, &sum));
    ordering->kind      = LRA_ORDERING_PARTITION;
    ordering->processes = size;
    ordering->partition = (uint32_t)sum;
  } else if (moved) PetscCall(ISCreateGeneral(comm, layout->n, places, PETSC_COPY_VALUES, &ordering->natural));
  PetscCall(PetscFree(places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRAOrderingCreate(DM dm, PetscInt local, LRAOrdering *ordering)
{
  PetscBool   shell = PETSC_FALSE, swarm;
  PetscLayout layout;
  int         fits;

  PetscFunctionBegin;
  *ordering = (LRAOrdering){.kind = LRA_ORDERING_UNSTATED};
  if (dm) PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMSHELL, &shell));
  if (!dm || shell) PetscFunctionReturn(PETSC_SUCCESS);

  /* A swarm has a vector for each of its fields, and need not have a global one. */
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMSWARM, &swarm));
  if (swarm) PetscCall(PetscLayoutCreateFromSizes(LRAComm(dm), local, PETSC_DECIDE, 1, &layout));
  else PetscCall(CreateLayout(dm, &layout));
  fits = layout->n == local;
  PetscCall(LRAAllreduce(LRAComm(dm), MPI_MIN, MPI_INT, 1, &fits));
  if (fits) PetscCall(CreateFromLayout(dm, layout, ordering));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}
