/* Counters in front of MPI's calls, through its profiling interface, and in front of PETSc's allocator */
#pragma once

#define PETSC_HAVE_BROKEN_RECURSIVE_MACRO /* keeps PETSc's own counting macros off MPI's names */
#include <lra/private/sysimpl.h>

#define FEW_BYTES 64 /* up to which a message is a flag, a size or a norm */

enum {
  CALLS,
  MESSAGES, /* with more than a few bytes from each process; a collective call counts log2(processes) times */
  SENT,     /* kB */
  MEMORY,   /* the most kB allocated at a time */
  COUNTS
};

static double counts[COUNTS];
static double allocated; /* since the counts began */

/* PETSc's allocator, which is also ours, keeps each size before the memory */
static PetscErrorCode Allocate(size_t bytes, PetscBool clear, PETSC_UNUSED int line, PETSC_UNUSED const char function[],
                               PETSC_UNUSED const char file[], void **result)
{
  char *memory = NULL;

  *result = NULL;
  if (!bytes) return PETSC_SUCCESS;
  if (posix_memalign((void **)&memory, LRA_ALIGNMENT, LRA_ALIGNMENT + bytes)) return PETSC_ERR_MEM;
  memcpy(memory, &bytes, sizeof(bytes));
  *result = clear ? memset(memory + LRA_ALIGNMENT, 0, bytes) : memory + LRA_ALIGNMENT;
  allocated += (double)bytes / 1e3;
  counts[MEMORY] = fmax(counts[MEMORY], allocated);
  return PETSC_SUCCESS;
}

static size_t SizeOf(const void *memory)
{
  return memory ? *(const size_t *)((const char *)memory - LRA_ALIGNMENT) : 0;
}

static PetscErrorCode Release(void *memory, PETSC_UNUSED int line, PETSC_UNUSED const char function[],
                              PETSC_UNUSED const char file[])
{
  allocated -= (double)SizeOf(memory) / 1e3;
  if (memory) free((char *)memory - LRA_ALIGNMENT);
  return PETSC_SUCCESS;
}

static PetscErrorCode Reallocate(size_t bytes, int line, const char function[], const char file[], void **memory)
{
  void *old = *memory;

  if (Allocate(bytes, PETSC_FALSE, line, function, file, memory)) return PETSC_ERR_MEM;
  if (old && *memory) memcpy(*memory, old, PetscMin(bytes, SizeOf(old)));
  return Release(old, line, function, file);
}

static void CountCall(double bytes, double messages)
{
  counts[CALLS]++;
  counts[SENT] += bytes / 1e3;
  if (bytes > FEW_BYTES) counts[MESSAGES] += messages;
}

static double BytesOf(double items, MPI_Datatype type)
{
  int bytes;

  (void)PMPI_Type_size(type, &bytes);
  return items * bytes;
}

/* A collective call */
static void Count(MPI_Comm comm, double items, MPI_Datatype type)
{
  int size;

  (void)PMPI_Comm_size(comm, &size);
  if (size > 1) CountCall(BytesOf(items, type), ceil(log2(size)));
}

int MPI_Send(const void *data, int n, MPI_Datatype type, int to, int tag, MPI_Comm comm)
{
  CountCall(BytesOf(n, type), 1);
  return PMPI_Send(data, n, type, to, tag, comm);
}

int MPI_Isend(const void *data, int n, MPI_Datatype type, int to, int tag, MPI_Comm comm, MPI_Request *request)
{
  CountCall(BytesOf(n, type), 1);
  return PMPI_Isend(data, n, type, to, tag, comm, request);
}

int MPI_Allreduce(const void *in, void *out, int n, MPI_Datatype type, MPI_Op op, MPI_Comm comm)
{
  Count(comm, n, type);
  return PMPI_Allreduce(in, out, n, type, op, comm);
}

/* PETSc's graphs send through persistent requests */
static struct {
  MPI_Request request;
  double      bytes;
} persistent[4096];
static size_t prepared;

static void Prepare(MPI_Request request, double bytes)
{
  const size_t slot = prepared++ % PETSC_STATIC_ARRAY_LENGTH(persistent);

  persistent[slot].request = request;
  persistent[slot].bytes   = bytes;
}

int MPI_Send_init(const void *data, int n, MPI_Datatype type, int to, int tag, MPI_Comm comm, MPI_Request *request)
{
  const int code = PMPI_Send_init(data, n, type, to, tag, comm, request);

  Prepare(*request, BytesOf(n, type));
  return code;
}

int MPI_Request_free(MPI_Request *request)
{
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(persistent); i++)
    if (persistent[i].request == *request) persistent[i].bytes = 0;
  return PMPI_Request_free(request);
}

int MPI_Startall(int n, MPI_Request requests[])
{
  for (int r = 0; r < n; r++)
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(persistent); i++)
      if (persistent[i].request == requests[r] && persistent[i].bytes > 0) CountCall(persistent[i].bytes, 1);
  return PMPI_Startall(n, requests);
}

int MPI_Bcast(void *data, int n, MPI_Datatype type, int root, MPI_Comm comm)
{
  Count(comm, n, type);
  return PMPI_Bcast(data, n, type, root, comm);
}

int MPI_Reduce(const void *in, void *out, int n, MPI_Datatype type, MPI_Op op, int root, MPI_Comm comm)
{
  Count(comm, n, type);
  return PMPI_Reduce(in, out, n, type, op, root, comm);
}

int MPI_Allgather(const void *in, int n, MPI_Datatype type, void *out, int each, MPI_Datatype same, MPI_Comm comm)
{
  int size;

  (void)PMPI_Comm_size(comm, &size);
  if (size > 1) CountCall(BytesOf((double)each * size, same), BytesOf(each, same) > FEW_BYTES ? ceil(log2(size)) : 0);
  return PMPI_Allgather(in, n, type, out, each, same, comm);
}

int MPI_Allgatherv(const void *in, int n, MPI_Datatype type, void *out, const int all[], const int starts[], MPI_Datatype same,
                   MPI_Comm comm)
{
  int size;

  (void)PMPI_Comm_size(comm, &size);
  Count(comm, starts[size - 1] + all[size - 1], same); /* each process passes on the whole, in a ring or by doubling */
  return PMPI_Allgatherv(in, n, type, out, all, starts, same, comm);
}

int MPI_Reduce_scatter(const void *in, void *out, const int all[], MPI_Datatype type, MPI_Op op, MPI_Comm comm)
{
  double total = 0;
  int    size;

  (void)PMPI_Comm_size(comm, &size);
  for (int p = 0; p < size; p++) total += all[p];
  Count(comm, total, type);
  return PMPI_Reduce_scatter(in, out, all, type, op, comm);
}

/* A process that gathers receives what the others send, so it counts that too */
int MPI_Gatherv(const void *in, int n, MPI_Datatype type, void *out, const int all[], const int starts[], MPI_Datatype same,
                int root, MPI_Comm comm)
{
  int rank, size;

  (void)PMPI_Comm_rank(comm, &rank);
  (void)PMPI_Comm_size(comm, &size);
  if (rank == root) Count(comm, starts[size - 1] + all[size - 1] - all[rank], same);
  else Count(comm, n, type);
  return PMPI_Gatherv(in, n, type, out, all, starts, same, root, comm);
}

int MPI_Scatterv(const void *in, const int all[], const int starts[], MPI_Datatype type, void *out, int n, MPI_Datatype same,
                 int root, MPI_Comm comm)
{
  int rank, size;

  (void)PMPI_Comm_rank(comm, &rank);
  (void)PMPI_Comm_size(comm, &size);
  Count(comm, rank == root ? starts[size - 1] + all[size - 1] - all[rank] : n, type);
  return PMPI_Scatterv(in, all, starts, type, out, n, same, root, comm);
}

int MPI_Alltoall(const void *in, int each, MPI_Datatype type, void *out, int n, MPI_Datatype same, MPI_Comm comm)
{
  int size;

  (void)PMPI_Comm_size(comm, &size);
  Count(comm, (double)each * (size - 1), type);
  return PMPI_Alltoall(in, each, type, out, n, same, comm);
}

int MPI_Alltoallv(const void *in, const int sent[], const int from[], MPI_Datatype type, void *out, const int received[],
                  const int to[], MPI_Datatype same, MPI_Comm comm)
{
  double total = 0;
  int    rank, size;

  (void)PMPI_Comm_rank(comm, &rank);
  (void)PMPI_Comm_size(comm, &size);
  for (int p = 0; p < size; p++) total += p == rank ? 0 : sent[p];
  Count(comm, total, type);
  return PMPI_Alltoallv(in, sent, from, type, out, received, to, same, comm);
}

int MPI_Scan(const void *in, void *out, int n, MPI_Datatype type, MPI_Op op, MPI_Comm comm)
{
  Count(comm, n, type);
  return PMPI_Scan(in, out, n, type, op, comm);
}

int MPI_Exscan(const void *in, void *out, int n, MPI_Datatype type, MPI_Op op, MPI_Comm comm)
{
  Count(comm, n, type);
  return PMPI_Exscan(in, out, n, type, op, comm);
}
