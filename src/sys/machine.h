/* What the files that look at the machine share */
#pragma once

#include <lra/private/sysimpl.h>

/* What the processes of a job may use together on this node */
typedef struct {
  double cores;
  double memory; /* in bytes, beyond what is in use */
} LRALimits;

/* Lowers the limits to what /proc and /sys/fs/cgroup say. `root` is put before those paths, and is empty except in tests. */
LRA_INTERN void LRALimitsRead(const char root[], LRALimits *limits);

/* Lowers the number of BLAS threads to this process's share of the cores, unless the user has chosen a number */
LRA_INTERN PetscErrorCode LRAShareCoresWithBLAS(void);
