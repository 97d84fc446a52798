/* IEEE double precision, real and complex */
#define STORED double
#include "template.h"

#define NATIVE (PetscDefined(USE_REAL_DOUBLE) ? LRA_NATIVE_WORKING : LRA_NATIVE_NONE)

const LRAEntryType LRAEntryFloat64    = {LRAFLOAT64, 64, NULL, NATIVE, Unpack, UnpackSingle};
const LRAEntryType LRAEntryComplex128 = {LRACOMPLEX128, 128, &LRAEntryFloat64, LRA_NATIVE_NONE, NULL, NULL};
