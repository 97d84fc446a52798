/*
  A matrix whose columns are multiplied by the square roots of their weights, so that each counts by its weight in a sum of
  squares
*/
#include <lra/private/ioimpl.h>

typedef struct {
  LRAArray  inner;
  int       axis;
  PetscReal factor[];
} Weighted;

static void Read_Weighted(LRAReader *reader, const LRAArray *array, const PetscInt64 start[], const PetscInt64 count[], void *out)
{
  Weighted        *weighted = (Weighted *)array->handle;
  const int        fast     = !array->fortran;
  const PetscReal *factor   = weighted->factor + start[weighted->axis];
  PetscScalar     *a        = (PetscScalar *)out;

  LRAArrayRead(reader, &weighted->inner, (PetscInt[]){(PetscInt)start[0], (PetscInt)start[1]},
               (PetscInt[]){(PetscInt)count[0], (PetscInt)count[1]}, a);
  for (PetscInt64 i = 0; i < count[!fast] && !reader->fault.code; i++)
    for (PetscInt64 j = 0; j < count[fast]; j++) *a++ *= factor[weighted->axis == fast ? j : i];
}

static void Close_Weighted(void *handle)
{
  LRAArrayClose(&((Weighted *)handle)->inner);
  free(handle);
}

static const LRAArraySource WeightedSource = {Read_Weighted, Close_Weighted};

void LRAArrayMultiply(LRAReader *reader, LRAArray *array, int axis, const LRAColumnMap *map)
{
  Weighted *weighted =
      map->gain ? (Weighted *)LRAReaderAllocate(reader, sizeof(Weighted) + (size_t)map->count * sizeof(PetscReal)) : NULL;

  if (!weighted) return;
  *weighted = (Weighted){.inner = *array, .axis = axis};
  for (PetscInt j = 0; j < map->count; j++) weighted->factor[j] = (PetscReal)map->gain[j];
  *array = LRAArrayView(&weighted->inner, &WeightedSource, weighted);
  LRAArraySetNative(array);
}
