"""An output replaces a file only if that can hold nothing else, or if LRA wrote all of it."""

import gzip
import unittest

import numpy as np
from harness import Case

try:
    import h5py
    import netCDF4
    import scipy.io
except ImportError as error:
    raise unittest.SkipTest("h5py, netCDF4 and SciPy are not installed") from error


class Replacing(Case):
    def setUp(self) -> None:
        super().setUp()
        np.save(self.dir / "a.npy", self.rng.standard_normal((6, 4)))
        self.lra("-f a.npy -o out -csv")

    def stays(self, words: str, name: str, n: int = 1) -> None:
        before = (self.dir / name).read_bytes()
        self.refused(f"{words} {name}", name, "not overwritten", n=n)
        self.assertEqual((self.dir / name).read_bytes(), before)

    def test_hdf5(self) -> None:
        project = "project -model out -f a.npy -o"
        with h5py.File(self.dir / "study.h5", "w") as file:
            file["data"] = np.ones((6, 4))
        self.stays(project, "study.h5", 2)
        self.stays("expand -model out -o", "study.h5")
        for addition in ("dataset", "attribute"):
            for _ in range(2):
                self.lra(f"{project} {addition}.h5")
            with h5py.File(self.dir / f"{addition}.h5", "a") as file:
                self.close(file["data"][:], self.load("out/U.npy") * self.load("out/s.npy"))
                (file if addition == "dataset" else file["data"].attrs)["mine"] = [1, 2]
            self.stays(project, f"{addition}.h5")

    def test_netcdf(self) -> None:
        for name, form in (("in.nc", "NETCDF4"), ("other.nc", "NETCDF3_CLASSIC")):
            with netCDF4.Dataset(self.dir / name, "w", format=form) as file:
                file.createDimension("time", 6)
                file.createDimension("x", 4)
                file.createVariable("u", "f8", ("time", "x"))[:] = self.load("a.npy")
        for name in ("other.nc", "a.npy"):
            self.stays("-f in.nc -o new -netcdf", name)
        for _ in range(2):
            self.lra("-f in.nc -netcdf modes.nc")
        with netCDF4.Dataset(self.dir / "modes.nc", "a") as file:
            file.createVariable("mine", "f8", ("x",))[:] = 1
        self.stays("-f in.nc -netcdf", "modes.nc", 2)

    def test_other_files_whatever_their_names(self) -> None:
        with (self.dir / "arrays.npy").open("wb") as file:
            np.savez(file, x=np.ones(3), y=np.ones(3))
        scipy.io.savemat(self.dir / "workspace.bin", {"x": np.ones(3)}, appendmat=False)
        (self.dir / "packed.csv").write_bytes(gzip.compress(b"1,2\n"))
        (self.dir / "thesis").write_text("mine")
        for name in ("arrays.npy", "workspace.bin", "packed.csv", "thesis"):
            self.stays("expand -model out -o", name)
        for name in ("scores", "scores.csv", "scores.raw"):
            for _ in range(2):
                self.lra(f"expand -model out -o {name}")

    def test_files_of_results(self) -> None:
        self.lra("-f a.npy -o other")
        self.stays("project -model out -f a.npy -o", "other/U.npy")
        path = self.dir / "out/s.csv"
        edited = path.read_text().replace("e+00", "e+01")
        path.write_text(edited)
        self.lra("-f a.npy -o out")
        self.assertEqual(path.read_text(), edited)
