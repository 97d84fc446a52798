/* IEEE single precision, real and complex */
#define STORED float
#include "template.h"

const LRAEntryType LRAEntryFloat32   = {LRAFLOAT32, 32, NULL, LRA_NATIVE_SINGLE, Unpack, UnpackSingle};
const LRAEntryType LRAEntryComplex64 = {LRACOMPLEX64, 64, &LRAEntryFloat32, LRA_NATIVE_NONE, NULL, NULL};
