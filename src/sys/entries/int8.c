/* Signed bytes */
#define STORED int8_t
#include "template.h"

const LRAEntryType LRAEntryInt8 = {LRAINT8, 8, NULL, LRA_NATIVE_INT8, Unpack, UnpackSingle};
