/* The vectors of a DM are saved in its natural order, and so go on with any grid of processes */
#include "../common.h"
#include <petsc/private/vecimpl.h>
#include <petscdmcomposite.h>
#include <petscdmda.h>
#include <petscdmplex.h>
#include <petscdmredundant.h>
#include <petscdmstag.h>

#define STEPS 45
#define TOL   (1000 * EPS)

typedef enum {
  DA1,
  DA2,
  DA3,
  STAG1,
  STAG2,
  STAG3,
  COMPOSITE,
  PLEX,
  PLEX_WITHOUT_ORDER
} Kind;

static PetscErrorCode CreateMesh(MPI_Comm comm, PetscBool natural, PetscInt turn, DM *dm)
{
  PetscInt         cells[] = {0, 0, 0, 0, 0, 0, 0, 0}, points[24], first, end;
  PetscMPIInt      rank, size;
  PetscPartitioner partitioner;
  PetscSection     section;
  DM               distributed;
  PetscOptions     options;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, "-dm_plex_simplex 0 -dm_plex_box_faces 6,4 -dm_distribute 0"));
  PetscCall(PetscOptionsPush(options));
  PetscCall(DMCreate(comm, dm));
  PetscCall(DMSetType(*dm, DMPLEX));
  PetscCall(DMSetFromOptions(*dm));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscCall(DMSetUseNatural(*dm, natural));
  for (PetscInt stage = 0; stage < 2; stage++) {
    if (!stage || !natural) {
      PetscCall(DMSetNumFields(*dm, 1));
      PetscCall(DMPlexCreateSection(*dm, NULL, (PetscInt[]){1}, (PetscInt[]){1, 0, 1}, 0, NULL, NULL, NULL, NULL, &section));
      PetscCall(DMSetLocalSection(*dm, section));
      PetscCall(PetscSectionDestroy(&section));
    }
    if (stage || size == 1) break;

    /* The cells are dealt out in turn, from another process on for each `turn`. */
    PetscCall(DMPlexGetHeightStratum(*dm, 0, &first, &end));
    for (PetscInt p = 0, next = 0; p < size; p++)
      for (PetscInt cell = first; cell < end; cell++)
        if ((cell / 3 + turn) % size == p) points[next++] = cell, cells[p]++;
    PetscCall(DMPlexGetPartitioner(*dm, &partitioner));
    PetscCall(PetscPartitionerSetType(partitioner, PETSCPARTITIONERSHELL));
    PetscCall(PetscPartitionerShellSetPartition(partitioner, size, cells, points));
    PetscCall(DMPlexDistribute(*dm, 0, NULL, &distributed));
    PetscCall(DMDestroy(dm));
    *dm = distributed;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The processes form a square, or with `turn` a row along x. */
static PetscErrorCode CreateSimple(MPI_Comm comm, Kind kind, PetscInt turn, DM *dm)
{
  const DMBoundaryType none = DM_BOUNDARY_NONE, periodic = DM_BOUNDARY_PERIODIC;
  PetscMPIInt          size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));

  const PetscInt across = size == 4 && !turn ? 2 : size, down = size / across;

  if (kind == DA1) PetscCall(DMDACreate1d(comm, none, 17, 3, 1, NULL, dm));
  if (kind == DA2) PetscCall(DMDACreate2d(comm, none, periodic, DMDA_STENCIL_STAR, 9, 6, across, down, 2, 1, NULL, NULL, dm));
  if (kind == DA3)
    PetscCall(DMDACreate3d(comm, none, none, none, DMDA_STENCIL_STAR, 5, 3, 4, across, 1, down, 2, 1, NULL, NULL, NULL, dm));
  if (kind == STAG1) PetscCall(DMStagCreate1d(comm, none, 13, 2, 1, DMSTAG_STENCIL_BOX, 1, NULL, dm));
  if (kind == STAG2)
    PetscCall(DMStagCreate2d(comm, none, none, 5, 4, across, down, 1, 2, 1, DMSTAG_STENCIL_BOX, 1, NULL, NULL, dm));
  if (kind == STAG3)
    PetscCall(DMStagCreate3d(comm, none, periodic, none, 5, 2, 3, across, 1, down, 1, 1, 2, 1, DMSTAG_STENCIL_BOX, 1, NULL, NULL,
                             NULL, dm));
  if (kind >= PLEX) PetscCall(CreateMesh(comm, (PetscBool)(kind == PLEX), turn, dm));
  else PetscCall(DMSetUp(*dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateDM(MPI_Comm comm, Kind kind, PetscInt turn, DM *dm)
{
  DM parts[3];

  PetscFunctionBegin;
  if (kind != COMPOSITE) {
    PetscCall(CreateSimple(comm, kind, turn, dm));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CreateSimple(comm, DA2, turn, &parts[0]));
  PetscCall(DMRedundantCreate(comm, 0, 3, &parts[1]));
  PetscCall(CreateSimple(comm, DA1, turn, &parts[2]));
  PetscCall(DMCompositeCreate(comm, dm));
  for (PetscInt p = 0; p < 3; p++) {
    PetscCall(DMCompositeAddDM(*dm, parts[p]));
    PetscCall(DMDestroy(&parts[p]));
  }
  PetscCall(DMSetUp(*dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LabelStag(DM dm, Vec v)
{
  PetscInt dim, start[3], count[3], extra[3], dof;

  PetscFunctionBegin;
  PetscCall(DMGetDimension(dm, &dim));
  PetscCall(
      DMStagGetCorners(dm, &start[0], &start[1], &start[2], &count[0], &count[1], &count[2], &extra[0], &extra[1], &extra[2]));
  for (PetscInt d = dim; d < 3; d++) start[d] = extra[d] = 0, count[d] = 1;

  const DMStagStencilLocation by_faces[] = {DMSTAG_ELEMENT, DMSTAG_LEFT,      DMSTAG_DOWN,      DMSTAG_DOWN_LEFT,
                                            DMSTAG_BACK,    DMSTAG_BACK_LEFT, DMSTAG_BACK_DOWN, DMSTAG_BACK_DOWN_LEFT};

  for (PetscInt faces = 0; faces < 1 << dim; faces++) {
    PetscCall(DMStagGetLocationDOF(dm, by_faces[faces], &dof));
    for (PetscInt k = start[2]; k < start[2] + count[2] + (faces & 4 ? extra[2] : 0); k++)
      for (PetscInt j = start[1]; j < start[1] + count[1] + (faces & 2 ? extra[1] : 0); j++)
        for (PetscInt i = start[0]; i < start[0] + count[0] + (faces & 1 ? extra[0] : 0); i++)
          for (PetscInt c = 0; c < dof; c++) {
            const DMStagStencil point = {.loc = by_faces[faces], .i = i, .j = j, .k = k, .c = c};
            const PetscScalar   label = (PetscReal)((((k * 5 + j) * 14 + i) * 8 + faces) * 2 + c) / 100;

            PetscCall(DMStagVecSetValuesStencil(dm, v, 1, &point, &label, INSERT_VALUES));
          }
  }
  PetscCall(VecAssemblyBegin(v));
  PetscCall(VecAssemblyEnd(v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cell or a vertex is known by its centre. */
static PetscErrorCode LabelMesh(DM dm, Vec v)
{
  PetscInt     first, end, from, to, size, start;
  PetscScalar *x, *corners;
  Vec          coordinates;
  DM           geometry;

  PetscFunctionBegin;
  PetscCall(DMGetCoordinateDM(dm, &geometry));
  PetscCall(DMGetCoordinatesLocal(dm, &coordinates));
  PetscCall(DMPlexGetChart(dm, &first, &end));
  PetscCall(VecGetOwnershipRange(v, &start, NULL));
  PetscCall(VecGetArray(v, &x));
  for (PetscInt point = first; point < end; point++) {
    PetscCall(DMPlexGetPointGlobal(dm, point, &from, &to));
    if (from < 0 || to <= from) continue;
    corners = NULL;
    PetscCall(DMPlexVecGetClosure(geometry, NULL, coordinates, point, &size, &corners));
    x[from - start] = 0;
    for (PetscInt c = 0; c < size; c += 2) x[from - start] += (2 * corners[c] + 37 * corners[c + 1]) / (PetscReal)size;
    PetscCall(DMPlexVecRestoreClosure(geometry, NULL, coordinates, point, &size, &corners));
  }
  PetscCall(VecRestoreArray(v, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each entry a number that depends on its point of the grid and not on the processes, by PETSc's own means. */
static PetscErrorCode LabelSimple(DM dm, Vec v)
{
  PetscBool stag, plex, da;
  PetscInt  first, end;
  Vec       natural = v;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMSTAG, &stag));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMPLEX, &plex));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &da));
  if (stag) PetscCall(LabelStag(dm, v));
  if (plex) PetscCall(LabelMesh(dm, v));
  if (stag || plex) PetscFunctionReturn(PETSC_SUCCESS);
  if (da) PetscCall(DMDACreateNaturalVector(dm, &natural));
  PetscCall(VecGetOwnershipRange(natural, &first, &end));
  for (PetscInt i = first; i < end; i++) PetscCall(VecSetValue(natural, i, (PetscReal)(i + 1) / 7, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(natural));
  PetscCall(VecAssemblyEnd(natural));
  if (!da) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMDANaturalToGlobalBegin(dm, natural, INSERT_VALUES, v));
  PetscCall(DMDANaturalToGlobalEnd(dm, natural, INSERT_VALUES, v));
  PetscCall(VecDestroy(&natural));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  DM  dm;
  Vec label, u;
} Field;

static PetscErrorCode CreateField(MPI_Comm comm, Kind kind, PetscInt turn, Field *field)
{
  Vec pieces[3];
  DM  parts[3];

  PetscFunctionBegin;
  PetscCall(CreateDM(comm, kind, turn, &field->dm));
  PetscCall(DMCreateGlobalVector(field->dm, &field->label));
  PetscCall(DMCreateGlobalVector(field->dm, &field->u));
  if (kind != COMPOSITE) {
    PetscCall(LabelSimple(field->dm, field->label));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(DMCompositeGetEntriesArray(field->dm, parts));
  PetscCall(DMCompositeGetAccessArray(field->dm, field->label, 3, NULL, pieces));
  for (PetscInt p = 0; p < 3; p++) PetscCall(LabelSimple(parts[p], pieces[p]));
  PetscCall(DMCompositeRestoreAccessArray(field->dm, field->label, 3, NULL, pieces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyField(Field *field)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&field->label));
  PetscCall(VecDestroy(&field->u));
  PetscCall(DMDestroy(&field->dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A travelling wave, whose snapshots have rank 2 */
static PetscErrorCode SetWave(const Field *field, PetscInt step)
{
  const PetscScalar *label;
  PetscScalar       *u;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(field->u, &n));
  PetscCall(VecGetArrayRead(field->label, &label));
  PetscCall(VecGetArray(field->u, &u));
  for (PetscInt i = 0; i < n; i++) u[i] = PetscSinReal(PetscRealPart(label[i]) - (PetscReal)step / 20);
  PetscCall(VecRestoreArray(field->u, &u));
  PetscCall(VecRestoreArrayRead(field->label, &label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weights are a vector of the DM, as a lumped mass matrix is. */
static PetscErrorCode CreateSolver(const Field *field, PetscBool weighted, const char options[], LRA *lra)
{
  PetscFunctionBegin;
  PetscCall(Solve(LRAComm(field->dm), NULL, lra, "-lra_rank 4 %s", options));
  if (!weighted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetWave(field, 3));
  PetscCall(VecShift(field->u, 2));
  PetscCall(LRASetWeights(*lra, field->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Feed(LRA lra, const Field *field, LRADirection along, PetscInt first, PetscInt end)
{
  PetscFunctionBegin;
  for (PetscInt step = first; step < end; step++) {
    PetscCall(SetWave(field, step));
    PetscCall(LRAUpdateVec(lra, along, field->u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The two have the same values, and the same first vector up to its sign. */
static PetscErrorCode ExpectSame(LRA lra, LRA whole, const Field *field, LRADirection along)
{
  PetscScalar dot;
  PetscReal   norm;
  Vec         v[2];

  PetscFunctionBegin;
  PetscCall(CheckValues(lra, whole->result.factors.s, TOL));
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(DMCreateGlobalVector(field->dm, &v[i]));
    PetscCall(
        LRAGetSingularTriplet(i ? whole : lra, 0, NULL, along == LRA_COLUMNS ? v[i] : NULL, along == LRA_ROWS ? v[i] : NULL));
  }
  PetscCall(VecDot(v[0], v[1], &dot));
  PetscCall(VecAXPY(v[0], -dot / PetscAbsScalar(dot), v[1]));
  PetscCall(VecNorm(v[0], NORM_2, &norm));
  ExpectBelow(norm, 10 * TOL);
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecDestroy(&v[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Remove(const char folder[])
{
  PetscMPIInt rank;
  PetscBool   there;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(WORLD, &rank));
  PetscCallMPI(MPI_Barrier(WORLD));
  PetscCall(PetscTestDirectory(folder, 'r', &there));
  if (there && !rank) PetscCall(PetscRMTree(folder));
  PetscCallMPI(MPI_Barrier(WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A job that ends after 35 steps, with a saved stream, and with a checkpoint of it */
static PetscErrorCode RunFirstJob(MPI_Comm comm, Kind kind, PetscBool weighted, LRADirection along, const char options[])
{
  Field field;
  LRA   lra;

  PetscFunctionBegin;
  PetscCall(CreateField(comm, kind, 0, &field));
  PetscCall(CreateSolver(&field, weighted, options, &lra));
  PetscCall(LRASetCheckpoint(lra, "progress", 1000));
  PetscCall(Feed(lra, &field, along, 0, 34));
  PetscCall(LRASetCheckpoint(lra, "progress", 0));
  PetscCall(Feed(lra, &field, along, 34, 35));
  PetscCall(LRASave(lra, "saved"));
  PetscCall(LRADestroy(&lra));
  PetscCall(DestroyField(&field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first job ran on `before`, which is one process or all, and the second runs on all in another grid. */
static PetscErrorCode Restart(MPI_Comm before, Kind kind, PetscBool weighted, LRADirection along)
{
  const char *options = along == LRA_ROWS ? "-lra_center -lra_scale" : "";
  PetscMPIInt rank;
  Field       field;
  LRA         whole, lra, parts[2];

  PetscFunctionBegin;
  Describe("DM %d, first on %s, weighted %d, along %s", kind, before == WORLD ? "all" : "one", weighted, LRADirections[along]);
  PetscCallMPI(MPI_Comm_rank(WORLD, &rank));
  PetscCall(Remove("progress"));
  if (before == WORLD || !rank) PetscCall(RunFirstJob(before, kind, weighted, along, options));
  PetscCallMPI(MPI_Barrier(WORLD));
  PetscCall(CreateField(WORLD, kind, before == WORLD, &field));
  PetscCall(CreateSolver(&field, weighted, options, &whole));
  PetscCall(Feed(whole, &field, along, 0, STEPS));
  PetscCall(LRASolve(whole));
  ExpectBelow(whole->result.factors.s[2], TOL * whole->result.factors.s[0]);

  PetscCall(CreateSolver(&field, weighted, options, &lra));
  PetscCall(LRASetCheckpoint(lra, "progress", 1000));
  PetscCall(Feed(lra, &field, along, 0, STEPS));
  PetscCall(LRASolve(lra));
  PetscCall(ExpectSame(lra, whole, &field, along));
  PetscCall(LRASetCheckpoint(lra, NULL, 0));

  PetscCall(LRALoad(lra, "saved"));
  PetscCall(LRASolve(lra));
  PetscCall(Feed(lra, &field, along, 35, STEPS));
  PetscCall(LRASolve(lra));
  PetscCall(ExpectSame(lra, whole, &field, along));

  for (PetscInt p = 0; p < 2; p++) PetscCall(CreateSolver(&field, (PetscBool)(weighted && p), options, &parts[p]));
  PetscCall(LRALoad(parts[0], "saved"));
  PetscCall(Feed(parts[1], &field, along, 35, STEPS));
  PetscCall(LRASolve(parts[1]));
  PetscCall(LRAMerge(lra, along, 2, parts));
  PetscCall(ExpectSame(lra, whole, &field, along));

  /* A result that is no stream */
  PetscCall(LRAMerge(lra, along, 1, parts));
  PetscCall(LRASave(lra, "merged"));
  PetscCall(LRALoad(lra, "merged"));
  PetscCall(Feed(lra, &field, along, 35, STEPS));
  PetscCall(LRASolve(lra));
  PetscCall(ExpectSame(lra, whole, &field, along));
  PetscCall(LRASave(lra, "merged"));
  PetscCall(LRALoad(parts[0], "merged"));
  PetscCall(ExpectSame(parts[0], whole, &field, along));
  for (PetscInt p = 0; p < 2; p++) PetscCall(LRADestroy(&parts[p]));
  PetscCall(LRADestroy(&lra));
  PetscCall(LRADestroy(&whole));
  PetscCall(DestroyField(&field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefuseOtherPartitions(void)
{
  PetscMPIInt rank;
  Field       field;
  LRA         lra;

  PetscFunctionBegin;
  Describe("a mesh without a natural order");
  PetscCallMPI(MPI_Comm_rank(WORLD, &rank));
  PetscCall(Remove("progress"));
  PetscCall(RunFirstJob(WORLD, PLEX_WITHOUT_ORDER, PETSC_FALSE, LRA_COLUMNS, ""));
  for (PetscInt turn = 0; turn < 3 - (rank > 0); turn++) {
    PetscCall(CreateField(turn < 2 ? WORLD : PETSC_COMM_SELF, PLEX_WITHOUT_ORDER, turn, &field));
    PetscCall(CreateSolver(&field, PETSC_FALSE, "", &lra));
    PetscCall(LRALoad(lra, "saved"));
    ExpectError(turn ? PETSC_ERR_ARG_INCOMP : 0, Feed(lra, &field, LRA_COLUMNS, 35, STEPS));
    PetscCall(LRASolve(lra));
    ExpectBelow(lra->result.factors.s[2], TOL * lra->result.factors.s[0]);
    PetscCall(LRADestroy(&lra));
    PetscCall(DestroyField(&field));
  }

  Describe("vectors that were saved without their DM");
  PetscCall(Remove("saved"));
  PetscCall(CreateField(WORLD, DA2, 0, &field));
  PetscCall(VecDestroy(&field.u));
  PetscCall(VecCreateMPI(WORLD, field.label->map->n, PETSC_DETERMINE, &field.u));
  PetscCall(CreateSolver(&field, PETSC_FALSE, "", &lra));
  PetscCall(Feed(lra, &field, LRA_COLUMNS, 0, 35));
  PetscCall(LRASave(lra, "saved"));
  PetscCall(LRALoad(lra, "saved"));
  PetscCall(LRASetDM(lra, field.dm));
  PetscCall(LRASave(lra, "mended"));
  PetscCall(LRADestroy(&lra));
  PetscCall(DestroyField(&field));
  if (rank) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateField(PETSC_COMM_SELF, DA2, 0, &field));
  PetscCall(CreateSolver(&field, PETSC_FALSE, "", &lra));
  PetscCall(LRALoad(lra, "saved"));
  ExpectError(PETSC_ERR_ARG_INCOMP, Feed(lra, &field, LRA_COLUMNS, 35, STEPS));
  PetscCall(LRALoad(lra, "mended"));
  PetscCall(Feed(lra, &field, LRA_COLUMNS, 35, STEPS));
  PetscCall(LRASolve(lra));
  ExpectBelow(lra->result.factors.s[2], TOL * lra->result.factors.s[0]);
  PetscCall(LRADestroy(&lra));
  PetscCall(DestroyField(&field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSameScores(LRA lra, LRA loaded, Mat A)
{
  LRABlock B[2];
  BV       scores;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(LRAProject(i ? loaded : lra, A, &scores));
    PetscCall(GatherBV(scores, &B[i]));
    PetscCall(BVDestroy(&scores));
  }
  LRABlockAdd(-1, B[0], 1, B[1]);
  ExpectBelow(LRABlockNorm(B[1]), TOL * LRABlockNorm(B[0]));
  for (PetscInt i = 0; i < 2; i++) PetscCall(LRABlockDestroy(&B[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A diagonal matrix of the DM has the natural places of its largest entries as its pivots, and unit vectors there. */
static PetscErrorCode SaveMatrix(void)
{
  const PetscInt N = 9 * 6 * 2, k = 30;
  PetscReal      largest;
  PetscInt       place;
  LRABlock       B;
  Field          field;
  Mat            A;
  DM             dm;
  LRA            lra, loaded;

  PetscFunctionBegin;
  Describe("a matrix of a DM");
  PetscCall(CreateField(WORLD, DA2, 0, &field));
  PetscCall(DMCreateMatrix(field.dm, &A));
  PetscCall(MatDiagonalSet(A, field.label, INSERT_VALUES));
  PetscCall(Solve(WORLD, A, &lra, "-lra_rank %d -lra_type qrcp -lra_cur", (int)k));
  PetscCall(LRASave(lra, "saved"));
  PetscCall(LRASaveApproximation(lra, "whole.npy"));
  PetscCall(LRACreate(WORLD, &loaded));
  PetscCall(LRALoad(loaded, "saved"));
  PetscCall(ExpectSameScores(lra, loaded, A));
  PetscCall(MatDestroy(&A));
  for (LRASide side = LRA_LEFT; side <= LRA_RIGHT; side++) {
    PetscCall(LRAColsGather(loaded->result.factors.vectors[side], &B));
    for (PetscInt j = 0; j < k; j++) ExpectBelow(1 - PetscAbsScalar(LRAAt(B, N - 1 - j, j)), TOL);
    PetscCall(LRABlockDestroy(&B));
  }
  for (PetscInt j = 0; j < k; j++) Expect(loaded->result.skeleton.pivots[j] == N - 1 - j, "pivot %d is not natural", (int)j);
  PetscCall(LRAMatLoad(WORLD, "whole.npy", NULL, &A));
  PetscCall(GatherMat(A, &B));
  for (PetscInt j = N - k; j < N; j++) ExpectBelow(PetscAbsScalar(LRAAt(B, j, j) - (PetscReal)(j + 1) / 7), N * TOL);
  PetscCall(LRABlockDestroy(&B));
  PetscCall(MatDestroy(&A));

  PetscCall(LRASetDM(loaded, field.dm));
  PetscCall(LRAGetDM(loaded, &dm));
  Expect(dm == field.dm, "the DM is lost");
  for (PetscInt j = 0; j < k; j++) {
    Expect(loaded->result.skeleton.rows[j] == lra->result.skeleton.rows[j], "row %d is not in the DM's order", (int)j);
    PetscCall(BVCopyVec(loaded->result.factors.vectors[LRA_RIGHT].bv, j, field.u));
    PetscCall(VecAbs(field.u));
    PetscCall(VecMax(field.u, &place, &largest));
    Expect(place == lra->result.skeleton.pivots[j], "vector %d is not in the DM's order", (int)j);
  }
  PetscCall(LRADestroy(&loaded));
  PetscCall(LRADestroy(&lra));
  PetscCall(DestroyField(&field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  PetscFunctionBegin;
  for (Kind kind = DA1; kind <= PLEX; kind++) {
    PetscCall(Restart(PETSC_COMM_SELF, kind, (PetscBool)(kind % 2), LRA_COLUMNS));
    PetscCall(Restart(WORLD, kind, PETSC_FALSE, kind % 2 ? LRA_COLUMNS : LRA_ROWS));
  }
  PetscCall(SaveMatrix());
  PetscCall(RefuseOtherPartitions());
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
    nsize: 4
    output_file: ../output/empty.out

TEST*/
