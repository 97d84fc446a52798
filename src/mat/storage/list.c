/* The list of storages */
#include <lra/private/mat/storage.h>

const LRAStorageOps *const LRAStorages[] = {&LRAStorageDense, &LRAStorageSparse, &LRAStorageOpaque};
