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

/* A quota of processor time in each period is worth so many cores, rounded up */
static void LowerByQuota(LRALimits *limits, double quota, double period)
{
  if (quota > 0 && period > 0) Lower(&limits->cores, ceil(quota / period));
}

/* What the group uses counts against its limit, apart from the cache of files, which the kernel gives back when it must */
static void LowerByMemory(LRALimits *limits, double limit, double used, double cache)
{
  if (limit > 0) Lower(&limits->memory, PetscMax(1, limit - PetscMax(0, used - cache)));
}

static void ReadVersion2(const char group[], LRALimits *limits)
{
  const double cache = ReadNumber(group, "memory.stat", "inactive_file ") + ReadNumber(group, "memory.stat", "active_file ");
  char         line[PATH_MAX], *rest;
  const double quota = strtod(ReadLine(group, "cpu.max", "", line), &rest);

  LowerByQuota(limits, quota, strtod(rest, NULL));
  Lower(&limits->cores, CountProcessors(ReadLine(group, "cpuset.cpus.effective", "", line)));
  LowerByMemory(limits, ReadNumber(group, "memory.max", ""), ReadNumber(group, "memory.current", ""), cache);
}

static void ReadVersion1(const char group[], LRALimits *limits)
{
  const double cache =
      ReadNumber(group, "memory.stat", "total_inactive_file ") + ReadNumber(group, "memory.stat", "total_active_file ");
  char line[PATH_MAX];

  LowerByQuota(limits, ReadNumber(group, "cpu.cfs_quota_us", ""), ReadNumber(group, "cpu.cfs_period_us", ""));
  Lower(&limits->cores, CountProcessors(ReadLine(group, "cpuset.effective_cpus", "", line)));
  LowerByMemory(limits, ReadNumber(group, "memory.limit_in_bytes", ""), ReadNumber(group, "memory.usage_in_bytes", ""), cache);
}

/* Reads a group and all above it. `controllers` names the hierarchy, and is empty for version 2. `path` is overwritten. */
static void ReadHierarchy(const char root[], const char controllers[], char path[], LRALimits *limits)
{
  char  group[PATH_MAX];
  char *cut = path + strlen(path);

  for (; cut; cut = strrchr(path, '/')) {
    *cut = '\0';
    if (snprintf(group, sizeof(group), "%s/sys/fs/cgroup/%s%s", root, controllers, path) >= (int)sizeof(group)) continue;
    if (controllers[0]) ReadVersion1(group, limits);
    else ReadVersion2(group, limits);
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
    if (!controllers[0] || strstr(controllers, "cpu") || strstr(controllers, "memory"))
      ReadHierarchy(root, controllers, path, limits);
  }
  (void)fclose(groups);
}

double LRAProcessStatusBytes(const char key[])
{
  return 1024 * ReadNumber("/proc/self", "status", key);
}
