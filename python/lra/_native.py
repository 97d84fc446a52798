"""The way into the C library: its types, its errors, the lock around it, and the objects that it hands out."""

import atexit
import ctypes
import os
import re
import threading
from collections import deque
from collections.abc import Generator, Iterator, Mapping
from contextlib import contextmanager
from ctypes import byref, c_char_p, c_int, c_void_p
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]

# Loading starts nothing. It happens at import so that threadpoolctl can find the library's thread pools before the first solve.
library = ctypes.CDLL(str(Path(__file__).parent / "lib" / "liblra-python.so"))
VERSION = (c_char_p.in_dll(library, "LRAPyVersion").value or b"").decode()

_int_bytes, _real_bytes, _scalar_bytes, _comm_bytes = (c_int * 4).in_dll(library, "LRAPySizes")
INT = np.dtype(f"i{_int_bytes}")
REAL = np.dtype(f"f{_real_bytes}")
SCALAR = REAL if _scalar_bytes == _real_bytes else np.dtype(f"c{_scalar_bytes}")
INT_MAX = int(np.iinfo(INT).max)
Int: Any = np.ctypeslib.as_ctypes_type(INT)
Real: Any = np.ctypeslib.as_ctypes_type(REAL)
Comm: Any = c_int if _comm_bytes == ctypes.sizeof(c_int) else c_void_p
DEFAULT = -2  # PETSC_DEFAULT

# By PETSc's error code. Any other is a RuntimeError.
_EXCEPTIONS: dict[int, type[Exception]] = {
    55: MemoryError,
    **dict.fromkeys((65, 66, 67), OSError),
    **dict.fromkeys((56, 60, 61, 62, 63, 69, 72, 73, 75, 79, 80, 83, 84, 86, 95), ValueError),
}


class _State:
    """PETSc is not thread-safe, so one thread at a time is inside the library."""

    lock = threading.RLock()
    owner = 0  # the process that initialized the library; a forked child must not finalize it
    depth = 0  # of nested sessions: a LinearOperator may call the package
    garbage: deque[tuple[str, c_void_p]] = deque()  # objects that were dropped while another thread was inside
    pending: BaseException | None = None  # what a callback or a signal handler raised while C was running


def _exception(code: int) -> Exception:
    kept = (ctypes.c_char * 2048).in_dll(library, "LRAPyMessage")
    message, kept.value = kept.value.decode(errors="replace").strip(), b""
    message = re.sub(r"(?<!\w)-t?lra_(\w+)", lambda option: "method" if option[1] == "type" else option[1], message)
    if "No such file" in message:
        return FileNotFoundError(message)
    return _EXCEPTIONS.get(code, RuntimeError)(message or f"PETSc's error {code}")


def call(name: str, *arguments: Any) -> None:
    """Calls a C function that returns an error code. Python's other threads run meanwhile."""
    code = getattr(library, name)(*arguments)
    if _State.pending is not None:
        pending, _State.pending = _State.pending, None
        try:
            raise pending
        finally:
            del pending  # Its traceback holds this frame, and the cycle would keep the solver's memory until a collection
    if code:
        raise _exception(code)


def get(kind: Any, name: str, *arguments: Any) -> Any:
    """The last argument of a C function, which is its output."""
    value = kind()
    call(name, *arguments, byref(value))
    return value.value


def postpone(exception: BaseException) -> None:
    """Keeps an exception that cannot pass through C, until C returns."""
    if _State.pending is None:
        _State.pending = exception


def failed() -> bool:
    return _State.pending is not None


def _watch_signals() -> Generator[int]:
    """Tells C whether to stop. Signal handlers run as soon as Python does, and only a generator is inside its `try` by then."""
    try:
        yield 0
        while True:
            yield 0
    except GeneratorExit:
        return
    except BaseException as exception:
        postpone(exception)
    while True:
        yield 1


_StopFn = ctypes.CFUNCTYPE(c_int)


def _initialize() -> None:
    if library.LRAPyInitialize():
        raise RuntimeError("PETSc could not be initialized; has the program finalized MPI?")
    _State.owner = os.getpid()
    atexit.register(_finalize)


def _finalize() -> None:
    if os.getpid() == _State.owner and _State.lock.acquire(blocking=False):  # A daemon thread may still be solving
        library.LRAPyFinalize()
        _State.lock.release()


def _collect() -> None:
    """Destroys the objects that were dropped, unless that has to wait for the end of a session."""
    while _State.garbage and _State.lock.acquire(blocking=False):
        try:
            if _State.depth or not _State.garbage:
                return
            destroy, pointer = _State.garbage.popleft()
            if library.LRAPyRunning():
                getattr(library, destroy)(byref(pointer))
        finally:
            _State.lock.release()


@contextmanager
def _errors_and_signals() -> Iterator[None]:
    if not _State.owner:
        _initialize()
    if not library.LRAPyRunning():
        raise RuntimeError("PETSc has been finalized")
    watcher = _watch_signals()
    next(watcher)
    stop = _StopFn(watcher.__next__) if threading.current_thread() is threading.main_thread() else None
    try:
        call("LRAPyEnter", stop)
        yield
    finally:
        library.LRAPyLeave()
        watcher.close()


@contextmanager
def _locale_of_library() -> Iterator[None]:
    """Options reach PETSc as text, which it reads in the thread's locale. There, numbers must have a decimal point."""
    if library.LRAPushNumericLocale():
        raise MemoryError("The numeric locale could not be set")
    try:
        yield
    finally:
        library.LRAPopNumericLocale()


@contextmanager
def locale_of_program() -> Iterator[None]:
    """For the program's own code, when the library calls it."""
    library.LRAPopNumericLocale()
    try:
        yield
    finally:
        library.LRAPushNumericLocale()


@contextmanager
def session() -> Iterator[None]:
    """Every call of the library happens inside a session."""
    try:
        with _State.lock, _locale_of_library():
            _State.depth += 1
            try:
                if _State.depth > 1:
                    yield
                else:
                    with _errors_and_signals():
                        yield
            finally:
                _State.depth -= 1
    finally:
        _collect()


os.register_at_fork(before=_State.lock.acquire, after_in_parent=_State.lock.release, after_in_child=_State.lock.release)


class Handle:
    """A reference to an object of the library. `needs` are the Python objects whose memory it uses."""

    def __init__(self, destroy: str, *needs: object) -> None:
        self._as_parameter_ = c_void_p()
        self.destroy = destroy
        self.needs = list(needs)

    @classmethod
    def create(cls, kind: str, name: str, *arguments: Any, needs: object = None) -> "Handle":
        """The object that a C function creates in its last argument."""
        handle = cls(f"{kind}Destroy", needs)
        call(name, *arguments, byref(handle._as_parameter_))
        return handle

    @classmethod
    def share(cls, kind: str, address: int | None) -> "Handle":
        """A reference of our own to a borrowed object."""
        handle = cls(f"{kind}Destroy")
        call("PetscObjectReference", c_void_p(address))
        handle._as_parameter_.value = address
        return handle

    def __del__(self, garbage: deque[tuple[str, c_void_p]] = _State.garbage, collect: Any = _collect) -> None:
        if self._as_parameter_:
            garbage.append((self.destroy, self._as_parameter_))
            collect()


def communicator(comm: Any = None) -> Any:
    """The C handle of an mpi4py communicator, or that of this process alone."""
    handle = Comm()
    call("LRAPyGetComm", None if comm is None else byref(c_int(comm.py2f())), byref(handle))
    return handle


def shares_library(module: Any, symbol: str) -> bool:
    """Whether an extension module gets a C function from the same library as we do."""
    try:
        theirs, ours = (getattr(loaded, symbol) for loaded in (ctypes.CDLL(module.__file__), library))
    except AttributeError:
        return False
    return ctypes.cast(theirs, c_void_p).value == ctypes.cast(ours, c_void_p).value


def address(array: Array) -> c_void_p:
    return c_void_p(array.ctypes.data)


class _Memory:
    def __init__(self, interface: dict[str, Any], owner: object) -> None:
        self.__array_interface__ = interface
        self.owner = owner


def view(pointer: int | None, dtype: DTypeLike, shape: tuple[int, ...], owner: object = None, ld: int = 0) -> Array:
    """An array in Fortran order on the library's memory, which keeps `owner` alive. A matrix may have a leading dimension."""
    dtype = np.dtype(dtype)
    if 0 in shape:
        return np.empty(shape, dtype)
    strides = [dtype.itemsize]
    for length in shape[:-1]:
        strides.append(strides[-1] * (ld or length))
    interface = {"data": (pointer, False), "typestr": dtype.str, "shape": shape, "strides": tuple(strides), "version": 3}
    return np.asarray(_Memory(interface, owner))


def _text(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, list | tuple | range | np.ndarray):
        return ",".join(map(_text, value))
    if isinstance(value, np.dtype | type):
        return np.dtype(value).name if np.dtype(value).isnative else np.dtype(value).str
    return os.fsdecode(value) if isinstance(value, bytes | os.PathLike) else str(value)


class Options:
    """Keywords as a private options database, which is PETSc's default one inside a `with` block."""

    def __init__(self, prefix: str, keywords: Mapping[str, object]) -> None:
        self.prefix = prefix
        self.values = {name: os.fsencode(_text(value)) for name, value in keywords.items() if value is not None}
        self.handle = Handle.create("PetscOptions", "PetscOptionsCreate")
        for name, value in self.values.items():
            call("PetscOptionsSetValue", self.handle, f"-{prefix}{name}".encode(), value)

    def __enter__(self) -> "Options":
        call("PetscOptionsPush", self.handle)
        return self

    def __exit__(self, *exception: object) -> None:
        library.PetscOptionsPop()

    def check_used(self, *, inner: bool) -> None:
        """Those of inner solvers, such as `hsvd_leaf_lra_tol`, are read only during the solve."""
        for name in self.values:
            if (inner or not re.search("(^|_)(lra|eps)_", name)) and not self._used(name):
                raise TypeError(f"'{name}' is not an option, or does not apply to this method or input")

    def _used(self, name: str) -> bool:
        return bool(get(c_int, "PetscOptionsUsed", self.handle, f"{self.prefix}{name}".encode()))


def name_in(table: str, index: int) -> str:
    """The name of an enum's value, from one of the library's arrays of names."""
    return str(ctypes.cast(getattr(library, table), ctypes.POINTER(c_char_p))[index].decode())
