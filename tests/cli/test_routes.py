"""Each format gives NumPy's answer through C, the command and Python, and again after saving, loading and projecting.

LRA_SEED selects other matrices and options.
"""

import gzip
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import scipy.io
import scipy.sparse
from harness import LRA, TOL, Case
from test_arrays import safetensors
from test_manual import preloaded

BUILD = Path(LRA).parent.parent
RANK = 3

# Fits the file, and projects the further rows with its own result and with those that all three routes have saved
PYTHON = """
import json, sys, warnings
import numpy as np, lra

warnings.simplefilter("ignore", lra.NoteWarning)
fit, new = json.loads(sys.argv[1])
result = lra.svd(fit.pop("f"), **fit)
result.save("python")
path = new.pop("f")
np.save("by_python.npy", [model.project(path, **new) for model in (result, *map(lra.load, ("python", "command", "c")))])
"""


# A writer stores a matrix of counts, and returns the options that a reader needs.
def npy(path, a, _):
    with open(path, "wb") as file:
        np.save(file, a.astype("u1"))
    return {}


def npz(path, a, _):
    with open(path, "wb") as file:
        np.savez_compressed(file, counts=np.asfortranarray(a, "f4"), other=a.T)
    return {"dataset": "counts"}


def sparse_npz(path, a, _):
    with open(path, "wb") as file:
        scipy.sparse.save_npz(file, scipy.sparse.csc_matrix(a))
    return {}


def market(path, a, _):
    with open(path, "wb") as file:
        scipy.io.mmwrite(file, scipy.sparse.coo_matrix(a))
    return {}


def petsc(path, a, _):
    path.write_bytes(np.r_[1211216, a.shape, -1].astype(">i4").tobytes() + a.astype(">f8").tobytes())
    return {}


def raw(path, a, _):
    path.write_bytes(b"head" + a.astype("f4").tobytes("F"))
    return {"shape": list(a.shape), "dtype": "float32", "fortran_order": True, "offset": 4}


def table(path, a, names):
    lines = [";".join(names), *(";".join(f"{x:.0f},0" for x in row) for row in a)]
    path.write_bytes(gzip.compress("\r\n".join(lines).encode()))
    return {}


def libsvm(path, a, _):
    path.write_text("".join(" ".join(["1", *(f"{j + 1}:{row[j]}" for j in np.flatnonzero(row))]) + "\n" for row in a))
    return {}


def hdf5(path, a, _):
    with h5py.File(path, "w") as file:
        file.create_dataset("group/a", data=a.T.astype("i2"), compression="gzip")
    return {"transpose": True}


def anndata(path, a, names):
    rows = scipy.sparse.csr_matrix(a, dtype="f4")
    with h5py.File(path, "w") as file:
        file["X/data"], file["X/indices"], file["X/indptr"] = rows.data, rows.indices, rows.indptr
        file["X"].attrs.update({"encoding-type": "csr_matrix", "shape": a.shape})
        for key, index in (("obs", [f"cell{i}" for i in range(len(a))]), ("var", names)):
            file.create_dataset(f"{key}/_index", data=index, dtype=h5py.string_dtype())
            file[key].attrs["_index"] = "_index"
    return {}


def netcdf(path, a, _):
    with scipy.io.netcdf_file(path, "w") as file:
        for axis, size in (("time", len(a)), ("y", 2), ("x", a.shape[1] // 2)):
            file.createDimension(axis, size)
            file.createVariable(axis, "d", (axis,))[:] = np.arange(size)
        file.createVariable("field", "f", ("time", "y", "x"))[:] = a.reshape(len(a), 2, -1)
    return {"sample_dims": "time"}


def matlab(path, a, _):
    scipy.io.savemat(path, {"a": a}, appendmat=False, do_compression=True)
    return {}


def matlab73(path, a, _):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["a"] = a.T
        file["a"].attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return {}


def half_precision(path, a, _):
    path.write_bytes(safetensors({"a": ("F16", a.astype("f2"))}))
    return {}


def plink(path, a, names):
    codes = np.pad(np.array([3, 2, 0])[a.T.astype(int)], ((0, 0), (0, -len(a) % 4))).reshape(len(names), -1, 4)
    path.write_bytes(b"\x6c\x1b\x01" + (codes @ [1, 4, 16, 64]).astype("u1").tobytes())
    path.with_suffix(".fam").write_text("".join(f"f{i} person{i} 0 0 0 -9\n" for i in range(len(a))))
    path.with_suffix(".bim").write_text("".join(f"1\t{name}\t0\t{name[1:]}\tA\tG\n" for name in names))
    return {}


WRITERS = {
    "npy": npy,
    "npz": npz,
    "csc.npz": sparse_npz,
    "mtx": market,
    "petsc": petsc,
    "raw": raw,
    "csv.gz": table,
    "svm": libsvm,
    "h5": hdf5,
    "h5ad": anndata,
    "nc": netcdf,
    "mat": matlab,
    "73.mat": matlab73,
    "safetensors": half_precision,
    "bed": plink,
}
WITH_NAMES = (table, anndata, plink)


def words(options, prefix=""):
    """The command line for Python's keywords."""

    def text(value):
        return ",".join(map(str, value)) if isinstance(value, list) else str(value)

    solver = {"k": "lra_rank", "center": "lra_center", "scale": "lra_scale", "tol": "lra_tol"}
    return " ".join(f"-{prefix}{solver.get(name, name)} {text(value)}" for name, value in options.items())


class Routes(Case):
    def draw(self, ending, write):
        """Writes two files. Returns the options of the fit and of the further rows, and NumPy's values and scores."""
        m, n = self.rng.integers(20, 40), 2 * self.rng.integers(5, 9)
        a, further = (self.rng.integers(0, 3, (rows, n)).astype(float) for rows in (m, 5))
        names = [f"v{j + 1}" for j in range(n)]
        order = self.rng.permutation(n) if write in WITH_NAMES else np.arange(n)
        fit = {"f": f"a.{ending}", **write(self.dir / f"a.{ending}", a, names), "k": RANK, "tol": 1e-14}
        new = {"f": f"b.{ending}", **write(self.dir / f"b.{ending}", further[:, order], [names[j] for j in order])}
        center, scale, select, weight, stream = self.rng.random(5) < 0.5
        kept, factors, mean = np.arange(n), np.ones(n), np.zeros(n)
        if center:
            fit["center"], mean = True, a.mean(axis=0)
        if center and scale:
            fit["scale"], factors = True, 1 / a.std(axis=0, ddof=1)
        if weight:
            weights = 0.5 + self.rng.random(n)
            np.save(self.dir / "weights.npy", weights.reshape(2, -1) if write is netcdf else weights)
            fit["weights"], factors = "weights.npy", factors * np.sqrt(weights)
        if select:
            kept = np.sort(self.rng.permutation(n)[: n - 3])
            fit["columns"] = [names[j] for j in kept] if write in WITH_NAMES else (kept + 1).tolist()
        if stream and (write in (npy, raw, hdf5, netcdf, half_precision, plink) or (write is anndata and not weight)):
            fit["memory"] = new["memory"] = 100
        _, s, Vh = np.linalg.svd(((a - mean) * factors)[:, kept])
        return fit, new, s[:RANK], ((further - mean) * factors)[:, kept] @ Vh[:RANK].T

    def succeeds(self, command, **environment):
        done = subprocess.run(
            command, cwd=self.dir, env={**os.environ, **environment}, capture_output=True, text=True, timeout=300, check=False
        )
        self.assertEqual(done.returncode, 0, done.stderr)

    def check(self, fit, new, values, scores, n):
        launcher = [*shlex.split(os.environ["MPIEXEC"]), "-n", str(n)] if n > 1 else []
        self.lra(f"{words(fit)} -o command", n)
        in_c = f"{words(fit)} -o c {words(new, 'new_')} -new_o by_c.npy"
        self.succeeds([*launcher, BUILD / "check/tests/cli/test_routes", *in_c.split()])
        self.succeeds([sys.executable, "-c", PYTHON, json.dumps([fit, new])], PYTHONPATH=str(BUILD / "python"), **preloaded())
        self.lra(f"project -model python {words(new)} -o by_command.npy", n)
        for route in ("c", "command", "python"):
            self.close(self.load(f"{route}/s.npy"), values, 10 * TOL, route)
        first = self.load("by_c.npy")
        self.close(first, scores * np.sign(np.sum(scores * first.real, axis=0)), TOL**0.5, "C")
        for i, other in enumerate([self.load("by_command.npy"), *self.load("by_python.npy")]):
            self.close(other, first, TOL**0.5, f"projection {i}")

    def test_every_format(self):
        for number, (ending, write) in enumerate(WRITERS.items()):
            self.setUp()
            self.rng = np.random.default_rng([int(os.environ.get("LRA_SEED", 0)), number])
            fit, new, values, scores = self.draw(ending, write)
            with self.subTest(words(fit)):
                self.check(fit, new, values, scores, n=3 if self.rng.random() < 0.2 else 1)
