"""NetCDF files must be read as xarray reads them."""

import unittest

import numpy as np
from harness import Case

try:
    import netCDF4
    import xarray
except ImportError as error:
    raise unittest.SkipTest("xarray and netCDF4 are not installed") from error

LATITUDES, LONGITUDES = np.array([-60.0, -10, 35, 80]), np.arange(5.0) * 72


class NetCDF(Case):
    def write(self, name, values, form="NETCDF4", dtype="f8", first_day=0, fill=None, **attributes):
        """Stores the values as they are, as the variable sst(time, lat, lon), beside the usual helper variables."""
        with netCDF4.Dataset(self.dir / name, "w", format=form) as file:
            for axis, size in (("time", None), ("lat", 4), ("lon", 5), ("ends", 2)):
                file.createDimension(axis, size)
            days = first_day + np.arange(len(values))
            for axis, units, at in (
                ("time", "days since 2000-01-01", days),
                ("lat", "degrees_north", LATITUDES),
                ("lon", "degrees_east", LONGITUDES),
            ):
                file.createVariable(axis, "f8", (axis,))[:] = at
                file[axis].units = units
            file.createVariable("time_bounds", "f8", ("time", "ends"))[:] = np.c_[days, days + 1]
            file["time"].bounds = "time_bounds"
            sst = file.createVariable("sst", dtype, ("time", "lat", "lon"), fill_value=fill, zlib=form == "NETCDF4")
            sst.set_auto_maskandscale(False)
            sst.setncatts({"units": "K", **attributes})
            sst[:] = values

    def decoded(self, name):
        with xarray.open_dataset(self.dir / name) as file:
            return file["sst"].values.astype(float).reshape(-1, 20)

    def field(self, days=7):
        return np.round(100 * self.rng.standard_normal((days, 4, 5)))

    def test_fill_values_and_packing(self):
        stored = self.field()
        stored[2, 1, 1], stored[5, 3, 0] = -999, -888
        forms = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF4"]
        for i, form in enumerate(forms):
            dtype = ["i2", "f4"][i % 2]
            mark = {"fill": -999} if i < 3 else {"missing_value": np.array(-888, dtype)}
            self.write("a.nc", stored, form, dtype, scale_factor=np.float32(0.25), add_offset=np.float32(273), **mark)
            expected = self.decoded("a.nc")
            self.assertEqual(np.isnan(expected).sum(), 1)
            self.reads_as("a.nc -sample_dims time -missing zero", np.nan_to_num(expected), 3 if i in (0, 4) else 1)
        self.refused("-f a.nc -sample_dims time", "1 value is missing", "row 6, column 16")
        self.write("bytes", stored.astype("i1"), "NETCDF3_CLASSIC", "i1", _Unsigned="true")
        self.reads_as("bytes -sample_dims 1", self.decoded("bytes"))

    def test_sample_dimensions_and_tensors(self):
        a = self.field()
        self.write("a.nc", a)
        self.reads_as("a.nc -dataset sst -sample_dims lon,time", a.transpose(2, 0, 1).reshape(35, 4), 3)
        self.reads_as("a.nc -sample_dims lat -memory 100", a.transpose(1, 0, 2).reshape(4, 35))
        self.lra("-f a.nc -tlra_ranks 7,4,5 -o tucker", 2)
        self.lra("expand -model tucker -o back.npy")
        self.close(self.load("back.npy"), a)
        self.refused("-f a.nc -sample_dims depth", "time, lat, lon")
        self.refused("-f a.nc -dataset wind", "it has: sst")

    def test_files_along_time(self):
        a = self.field(9)
        for number, first in ((1, 0), (2, 3), (10, 6)):
            self.write(f"part{number}.nc", a[first : first + 3], first_day=first, scale_factor=float(number))
        expected = np.vstack([self.decoded(f"part{number}.nc") for number in (1, 2, 10)])
        self.reads_as("'part*.nc' -sample_dims time", expected, 3)
        self.reads_as("part1.nc,part2.nc,part10.nc -sample_dims time -memory 300", expected)
        with netCDF4.Dataset(self.dir / "part2.nc", "a") as file:
            file["lat"][0] = -70
        self.refused("-f part*.nc -sample_dims time", "part2.nc", "another grid")

    def test_weights(self):
        a, areas = self.field(), self.rng.random((5, 4))
        self.write("a.nc", a)
        xarray.Dataset({"area": (("lon", "lat"), areas), "depth": (("lon", "lat"), -areas)}).to_netcdf(self.dir / "grid.nc")
        self.reads_as("a.nc -sample_dims time -weights grid.nc:area", (a * np.sqrt(areas.T)).reshape(7, 20), 3)
        cosines = np.cos(np.radians(LATITUDES))[:, None]
        self.reads_as("a.nc -sample_dims time -weights coslat", (a * np.sqrt(cosines)).reshape(7, 20))
        self.refused("-f a.nc -sample_dims time -weights grid.nc", "FILE:DATASET")
        self.refused("-f a.nc -sample_dims time -weights grid.nc:depth", "not negative")
        np.savetxt(self.dir / "three.txt", [1.5, 2.5, 3.5])
        self.refused("-f a.nc -sample_dims time -weights three.txt", "3 weights")

    def sea(self, name, first_day=0):
        """A field whose land is missing at every time"""
        a = self.field()
        a[:, 0, :2] = a[:, 2, 3] = a[:, 3, 4] = -999
        self.write(name, a, dtype="f4", fill=-999, first_day=first_day)
        return self.decoded(name)

    def same(self, found, expected):
        np.testing.assert_array_equal(np.isnan(found), np.isnan(expected))
        self.close(np.nan_to_num(found), np.nan_to_num(expected))

    def test_land_is_left_out(self):
        a = self.sea("a.nc")
        for n, words in ((1, ""), (3, ""), (2, "-memory 300")):
            self.assertIn("left out 4 of 20 columns", self.lra(f"-f a.nc -sample_dims time -lra_center {words} -o out", n))
            self.same(self.product() + self.load("out/mean.npy"), a)
        self.assertEqual(self.report()["shape"], [7, 20])
        self.lra("expand -model out -o back.npy", 3)
        self.same(self.load("back.npy"), a)
        b = self.sea("b.nc")
        self.lra("project -model out -f b.nc -sample_dims time -o scores.npy", 2)
        self.close(self.load("scores.npy"), np.nan_to_num(b - a.mean(0)) @ np.nan_to_num(self.load("out/V.npy")))
        output = self.lra("-f a.nc -sample_dims time -lra_type qrcp -lra_rank 7 -o skeleton")
        self.assertIn(", ".join(map(str, self.load("skeleton/columns.npy"))), output)
        self.same(a[:, self.load("skeleton/columns.npy")] @ self.load("skeleton/T.npy"), a)
        self.lra("expand -model skeleton -o back.npy", 2)
        self.same(self.load("back.npy"), a)

    def test_merging_fields_with_land(self):
        a, b = self.sea("a.nc"), self.sea("b.nc")
        for name in "ab":
            self.lra(f"-f {name}.nc -sample_dims time -o {name}")
        for along, whole in (("rows", np.r_[a, b]), ("columns", np.c_[a, b])):
            self.lra(f"merge -f a,b -along {along} -lra_rank 14 -o out", 2)
            self.same(self.product(), whole)
        np.save(self.dir / "c.npy", a[:, ::-1])
        self.lra("-f c.npy -o c")
        self.refused("merge -f a,c -along rows", "missing throughout")

    def test_modes_on_the_grid(self):
        a = np.r_[self.sea("a1.nc"), self.sea("a2.nc", first_day=7)]
        for n in (1, 3):
            self.lra("-f a?.nc -sample_dims time -weights coslat -lra_center -lra_rank 14 -o out -netcdf out/modes.nc", n)
            with xarray.open_dataset(self.dir / "out/modes.nc") as modes:
                back = modes["mean"] + modes["scale"] * (modes["scores"] * modes["modes"]).sum("mode", skipna=False)
                self.same(back.transpose("time", "lat", "lon").values.reshape(14, 20), a)
                self.assertEqual((modes["lat"].units, str(modes["time"].values[-1])[:10]), ("degrees_north", "2000-01-14"))
                self.close(modes["lat"].values, LATITUDES)
        self.lra("project -model out -f a2.nc -sample_dims time -o scores.npy")
        self.lra("expand -model out -f scores.npy -o back.npy", 2)
        self.same(self.load("back.npy"), a[7:])
        self.refused("-f a1.nc -sample_dims time -netcdf a1.nc", "input")
        self.refused("-f scores.npy -netcdf m.nc", "needs a NetCDF input")

    def test_bad_files(self):
        for n, form in ((1, "NETCDF3_CLASSIC"), (2, "NETCDF4")):
            self.write("a.nc", self.field(), form)
            (self.dir / "cut.nc").write_bytes((self.dir / "a.nc").read_bytes()[:-40])
            self.refused("-f cut.nc -sample_dims time", "cut.nc: ", "cut short", n=n)
