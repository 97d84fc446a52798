/* How the command uses the machine: a quick start of MPI, and the threads of BLAS. The user's own settings always come first. */
#define _GNU_SOURCE
#include "cli.h"
#include <dlfcn.h>
#include <unistd.h>

#define MCA_PREFIX "OMPI_MCA_"

/* The beginnings of variables that a launcher sets, and of those that name the user's own files of Open MPI's parameters */
static const char *const signs_of_launcher[] = {"OMPI_COMM_WORLD_",
                                                "PMIX_RANK=",
                                                "PMIX_NAMESPACE=",
                                                "PMI_RANK=",
                                                "PMI_FD=",
                                                "PMI_PORT=",
                                                "SLURM_STEP_ID=",
                                                "FLUX_JOB_ID=",
                                                "ALPS_APP_PE=",
                                                "JSM_JSRUN_PORT=",
                                                "OMPI_MCA_mca_base_param_file",
                                                "OMPI_MCA_mca_param_files"};

static PetscBool HasVariable(const char beginning[])
{
  for (char **variable = environ; *variable; variable++)
    if (!strncmp(*variable, beginning, strlen(beginning))) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Whether the user gives one of Open MPI's parameters a value, in the environment or in their file */
static PetscBool IsSetByUser(const char parameter[])
{
  char      text[PETSC_MAX_PATH_LEN];
  PetscBool found = PETSC_FALSE;
  FILE     *file;

  (void)snprintf(text, sizeof(text), MCA_PREFIX "%s", parameter);
  if (getenv(text)) return PETSC_TRUE;
  (void)snprintf(text, sizeof(text), "%s/.openmpi/mca-params.conf", getenv("HOME") ? getenv("HOME") : "");
  file = fopen(text, "re");
  while (file && !found && fgets(text, sizeof(text), file)) {
    const char *name = text + strspn(text, " \t");

    found = (PetscBool)(strcspn(name, " \t=") == strlen(parameter) && !strncmp(name, parameter, strlen(parameter)));
  }
  if (file) (void)fclose(file);
  return found;
}

/* A process without a launcher has nobody to talk to, so it needs neither a daemon nor a network. */
void SpeedUpSingleProcess(void)
{
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(signs_of_launcher); i++)
    if (HasVariable(signs_of_launcher[i])) return;
  if (!IsSetByUser("ess_singleton_isolated")) {
    (void)setenv(MCA_PREFIX "ess_singleton_isolated", "1", 0);
    /* All such processes would share one folder, which each removes as it ends, even while another is making it */
    (void)setenv(MCA_PREFIX "orte_create_session_dirs", "0", 0);
  }
  if (!IsSetByUser("pml") && !IsSetByUser("mtl") && !IsSetByUser("btl")) {
    (void)setenv(MCA_PREFIX "pml", "ob1", 0);
    (void)setenv(MCA_PREFIX "btl", "self", 0);
  }
}

/* Idle threads of BLAS spin, and so take cores from others. */
PetscErrorCode ShareCores(PetscBool little)
{
  const char *const setters[] = {"openblas_set_num_threads", "MKL_Set_Num_Threads"};
  PetscInt          threads   = 1;
  PetscBool         given;

  PetscFunctionBegin;
  PetscCall(LRAInitializePackage()); /* which heeds the option, and makes room for the threads */
  PetscCall(PetscOptionsHasName(NULL, NULL, "-lra_blas_threads", &given));
  if (given || getenv("OPENBLAS_NUM_THREADS") || getenv("MKL_NUM_THREADS")) PetscFunctionReturn(PETSC_SUCCESS);
  if (!little) PetscCall(LRAGetThreadCount(&threads));
  PetscCall(PetscInfo(NULL, "BLAS gets %" PetscInt_FMT " threads\n", threads));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(setters); i++) {
    void (*set)(int) = (void (*)(int))dlsym(RTLD_DEFAULT, setters[i]);

    if (set) set((int)threads);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lanczos spends its time in LRA's own kernels, where the processor and the scalars have them. */
PetscErrorCode LeaveCoresToKernels(LRA lra)
{
  LRAKernelType kernels;
  PetscBool     tuned = PETSC_FALSE, krylov;

  PetscFunctionBegin;
#if defined(__x86_64__) && !defined(PETSC_USE_COMPLEX)
  tuned = (PetscBool)(__builtin_cpu_supports("avx2") != 0);
#endif
  PetscCall(LRASetUp(lra));
  PetscCall(LRAGetKernels(lra, &kernels));
  PetscCall(PetscObjectTypeCompare((PetscObject)lra, LRAKRYLOV, &krylov));
  PetscCall(ShareCores((PetscBool)(tuned && krylov && kernels != LRA_KERNELS_BLAS && kernels != LRA_KERNELS_PETSC)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
