/*
  The limits that Linux's control groups put on this process, as containers and batch systems set them

  Version 2 has one hierarchy of groups, and version 1 has one for each resource. A group is also bound by the groups above it.
  Inside a container only the upper end of the process's path may be visible, so every folder from there to the root is tried.
*/
#include "machine.h"
#include <limits.h>

/* The file `name` of a folder, or NULL */
static FILE *Open(const char folder[], const char name[])
{
  char path[2 * PATH_MAX];

  (void)snprintf(path, sizeof(path), "%s/%s", folder, name);
  return fopen(path, "r");
}

/* Reads the first line that starts with `key`, and gives what follows the key. That is empty if there is no such line. */
static const char *ReadLine(const char folder[], const char name[], const char key[], char line[PATH_MAX])
{
  FILE       *file  = Open(folder, name);
  const char *found = NULL;

  while (file && !found && fgets(line, PATH_MAX, file))
    if (!strncmp(line, key, strlen(key))) found = line + strlen(key);
  if (file) (void)fclose(file);
  return found ? found : "";
}

/* The number after `key`; 0 if there is none, as for "max" */
static double ReadNumber(const char folder[], const char name[], const char key[])
{
  char line[PATH_MAX];

  return strtod(ReadLine(folder, name, key, line), NULL);
}

/* Lowers a limit to a value, unless that is zero or negative, which stands for no limit */
static void Lower(double *limit, double value)
{
  if (value > 0) *limit = PetscMin(*limit, value);
}

/* The number of processors in a list such as 0-3,8,10-11 */
static double CountProcessors(const char *list)
{
  double count = 0;
  char  *end;

  while (*list >= '0' && *list <= '9') {
    const long first = strtol(list, &end, 10);
    const long last  = *end == '-' ? strtol(end + 1, &end, 10) : first;

    count += (double)(last - first + 1);
    list = *end == ',' ? end + 1 : end;
  }
  return count;
}

/* The names of a group's files, and of two keys in memory.stat */
typedef struct {
  const char *quota, *period; /* Without a file of its own, the period follows the quota. */
  const char *processors, *limit, *used, *inactive, *active;
} Version;

static const Version Version1 = {.quota      = "cpu.cfs_quota_us",
                                 .period     = "cpu.cfs_period_us",
                                 .processors = "cpuset.effective_cpus",
                                 .limit      = "memory.limit_in_bytes",
                                 .used       = "memory.usage_in_bytes",
                                 .inactive   = "total_inactive_file ",
                                 .active     = "total_active_file "};
static const Version Version2 = {.quota      = "cpu.max",
                                 .processors = "cpuset.cpus.effective",
                                 .limit      = "memory.max",
                                 .used       = "memory.current",
                                 .inactive   = "inactive_file ",
                                 .active     = "active_file "};

/* A quota of processor time in each period is worth so many cores, rounded up. */
static void LowerCores(const Version *version, const char group[], LRALimits *limits)
{
  char         line[PATH_MAX], *rest;
  const double quota  = strtod(ReadLine(group, version->quota, "", line), &rest);
  const double period = version->period ? ReadNumber(group, version->period, "") : strtod(rest, NULL);

  if (quota > 0 && period > 0) Lower(&limits->cores, ceil(quota / period));
  Lower(&limits->cores, CountProcessors(ReadLine(group, version->processors, "", line)));
}

/*
  What the group uses counts against its limit, apart from the cache of files, which the kernel gives back when it must. The
  statistics are slow to read, so they are left out where even the cache would leave enough.
*/
static void LowerMemory(const Version *version, const char group[], LRALimits *limits)
{
  const double limit = ReadNumber(group, version->limit, "");

  if (limit <= 0) return;

  const double used = ReadNumber(group, version->used, "");

  if (limit - used >= limits->memory) return;

  const double cache = ReadNumber(group, "memory.stat", version->inactive) + ReadNumber(group, "memory.stat", version->active);

  Lower(&limits->memory, PetscMax(1, limit - PetscMax(0, used - cache)));
}

/* Reads a group and all above it. `controllers` names the hierarchy, and is empty for version 2. `path` is overwritten. */
static void ReadHierarchy(const char root[], const char controllers[], char path[], LRALimits *limits)
{
  const Version *version = controllers[0] ? &Version1 : &Version2;
  char           group[PATH_MAX];
  char          *cut = path + strlen(path);

  for (; cut; cut = strrchr(path, '/')) {
    *cut = '\0';
    if (snprintf(group, sizeof(group), "%s/sys/fs/cgroup/%s%s", root, controllers, path) >= (int)sizeof(group)) continue;
    if (limits->cores > 0 && (!controllers[0] || strstr(controllers, "cpu"))) LowerCores(version, group, limits);
    if (limits->memory > 0 && (!controllers[0] || strstr(controllers, "memory"))) LowerMemory(version, group, limits);
  }
}

void LRALimitsRead(const char root[], LRALimits *limits)
{
  FILE *groups = Open(root, "proc/self/cgroup");
  char  line[PATH_MAX];

  Lower(&limits->memory, 1024 * ReadNumber(root, "proc/meminfo", "MemAvailable:"));
  if (!groups) return;
  while (fgets(line, sizeof(line), groups)) { /* each is number:controllers:path */
    char *controllers = strchr(line, ':');
    char *path        = controllers ? strchr(++controllers, ':') : NULL;

    if (!path) continue;
    *path++                   = '\0';
    path[strcspn(path, "\n")] = '\0';
    ReadHierarchy(root, controllers, path, limits);
  }
  (void)fclose(groups);
}

double LRAProcessStatusBytes(const char key[])
{
  return 1024 * ReadNumber("/proc/self", "status", key);
}
