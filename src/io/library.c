/* Optional libraries, loaded when a file needs them, so that they cost nothing at start-up */
#define _GNU_SOURCE
#include <lra/private/ioimpl.h>
#include <dlfcn.h>

/*
  A library may bring another HDF5 than PETSc's, and must then bind to its own. That is unsafe only if the program has replaced
  malloc(), as sanitizers do, because the library would go past the replacement.
*/
static int BindingMode(void)
{
#if defined(RTLD_DEEPBIND)
  void           *libc     = dlopen("libc.so.6", RTLD_LAZY | RTLD_NOLOAD);
  const PetscBool replaced = (PetscBool)(!libc || dlsym(libc, "malloc") != dlsym(RTLD_DEFAULT, "malloc"));

  if (libc) (void)dlclose(libc);
  if (!replaced) return RTLD_LAZY | RTLD_LOCAL | RTLD_DEEPBIND;
#endif
  return RTLD_LAZY | RTLD_LOCAL;
}

void *LRALibraryFind(const char path[], const char name[])
{
  void *library = dlopen(path, RTLD_LAZY | RTLD_NOLOAD);
  void *address = library ? dlsym(library, name) : NULL;

  if (library) (void)dlclose(library);
  return address;
}

const char *LRALibraryLoad(const char path[], const char *const names[], void *functions)
{
  void **function = (void **)functions, *library;
  size_t count    = 0;

  while (names[count]) count++;
  if (function[count - 1]) return NULL;
  library = dlopen(path, BindingMode());
  if (!library && strchr(path, '/')) library = dlopen(strrchr(path, '/') + 1, BindingMode());
  if (!library) return dlerror();
  for (size_t i = 0; i < count; i++) {
    function[i] = dlsym(library, names[i]);
    if (!function[i]) return dlerror();
  }
  return NULL;
}
