/* What the files that look at the machine share */
#pragma once

#include <lra/private/sysimpl.h>

/* ---- limits.c ---- */

/* What the processes of a job may use together on this node */
typedef struct {
  double cores;
  double memory; /* in bytes, beyond what is in use */
} LRALimits;

/*
  Lowers the limits to what /proc and /sys/fs/cgroup say. One that is zero is not looked for. `root` is put before those paths,
  and is empty except in tests.
*/
LRA_INTERN void LRALimitsRead(const char root[], LRALimits *limits);

/* The size on the line of /proc/self/status that starts with `key` */
LRA_INTERN double LRAProcessStatusBytes(const char key[]);

/* ---- space.c ---- */

/* The bytes that OpenBLAS maps for each thread, in its largest configuration */
#define LRA_BLAS_BUFFER 135e6

/* Whether the process has a limit on its address space or on its data */
LRA_INTERN PetscBool LRAAddressSpaceIsLimited(void);

/* The most threads for which those limits leave room */
LRA_INTERN int LRAAffordableThreads(void);

/* The bytes that those limits leave for large arrays; infinite if there are none */
LRA_INTERN double LRAAddressSpaceForArrays(void);

/* Fails on this process if `what` does not fit in that. The message says which limit would do. */
LRA_INTERN PetscErrorCode LRACheckAddressSpace(double bytes, const char what[]);

/* ---- fork.c ---- */

/* Whether this is a forked child in which OpenMP may wait for the threads of its parent */
LRA_INTERN PetscBool LRAThreadsWereLost(void);

/* ---- machine.c ---- */

/* The tasks on a node, counted from 0, by a list of Slurm's such as 4(x2),3. It is 0 if the list is NULL or too short. */
LRA_INTERN long LRASlurmTasksOnNode(const char list[], long node);

/* The cores that fall to this process */
LRA_INTERN int LRAShareOfCores(void);

/* What LRAGetThreadCount() gives */
LRA_INTERN int LRAThreadCount(void);

/* ---- blas.c ---- */

/* Lowers the number of BLAS threads to this process's share of the cores, unless the user has chosen a number */
LRA_INTERN PetscErrorCode LRAShareCoresWithBLAS(void);
