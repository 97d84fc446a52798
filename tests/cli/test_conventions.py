"""NetCDF files must be read as their specification and the CF conventions say."""

import struct
import unittest

import numpy as np
from harness import Case

try:
    import netCDF4
except ImportError as error:
    raise unittest.SkipTest("netCDF4 is not installed") from error

VALUES = np.array([[1, 5, 2], [8, 3, 7], [4, 9, 6], [2, 2, 5], [7, 1, 1]])


class Conventions(Case):
    def write(self, dtype, form="NETCDF4", columns=slice(None), values=VALUES, records=False, others=0, **attributes):
        with netCDF4.Dataset(self.dir / "a.nc", "w", format=form) as file:
            file.createDimension("time", None if records else len(values))
            file.createDimension("x", 3)
            for i in range(others):
                file.createVariable(f"other{i}", "i1", ("time",))[:] = np.ones(len(values))
            variable = file.createVariable("v", dtype, ("time", "x"))
            variable.set_auto_maskandscale(False)
            variable.setncatts(attributes)
            variable[: len(values), columns] = values[:, columns]

    def test_unwritten_values(self):
        for dtype, form, n in (("f4", "NETCDF4", 3), ("f8", "NETCDF3_CLASSIC", 1), ("i2", "NETCDF4", 1), ("u8", "NETCDF4", 1)):
            self.write(dtype, form, slice(0, 2))
            self.assertIn("left out 1 of 3 columns", self.lra("-f a.nc -lra_rank 2 -o out", n))
            self.close(self.load("out/s.npy"), np.linalg.svd(VALUES[:, :2], compute_uv=False))
        self.write("i1", values=VALUES - 128)
        self.reads_as("a.nc", VALUES - 128)

    def test_valid_range(self):
        inside = (VALUES >= 2) & (VALUES <= 8)
        packed = {"scale_factor": np.float32(-0.5), "add_offset": np.float32(100)}
        for dtype, attributes, expected, n in (
            ("f4", {"valid_range": np.float32([2, 8])}, VALUES * inside, 3),
            ("i4", {"valid_min": np.int32(2)}, VALUES * (VALUES >= 2), 1),
            ("f8", {"valid_max": 8.0}, VALUES * (VALUES <= 8), 1),
            ("i2", {"valid_range": np.int16([2, 8]), **packed}, (100 - VALUES / 2) * inside, 1),
            ("i2", {"valid_range": np.float32([96, 99]), **packed}, (100 - VALUES / 2) * inside, 1),
            ("i1", {"valid_range": np.int8([2, -2]), "_Unsigned": "true"}, VALUES * (VALUES >= 2), 1),
        ):
            self.write(dtype, **attributes)
            self.reads_as("a.nc -missing zero", expected, n)

    def test_classic_file_that_lacks_its_last_byte(self):
        for form, dtype, records, others, n in (
            ("NETCDF3_CLASSIC", "f4", False, 1, 1),
            ("NETCDF3_64BIT_OFFSET", "f8", True, 2, 3),
            ("NETCDF3_64BIT_DATA", "i2", True, 0, 1),
        ):
            self.write(dtype, form, records=records, others=others, history="odd")
            content = (self.dir / "a.nc").read_bytes()
            last = VALUES[-1].astype(f">{dtype}").tobytes()
            end = content.rindex(last) + len(last)
            (self.dir / "a.nc").write_bytes(content[:end])
            self.reads_as("a.nc", VALUES)
            (self.dir / "a.nc").write_bytes(content[: end - 1])
            self.refused("-f a.nc", "cut short", n=n)

    def test_classic_file_with_room_after_its_header(self):
        self.write("f8", "NETCDF3_CLASSIC")
        content = (self.dir / "a.nc").read_bytes()
        begin = len(content) - 8 * VALUES.size
        content = content[: begin - 4] + struct.pack(">I", begin + 512) + bytes(512) + content[begin:]
        (self.dir / "a.nc").write_bytes(content)
        self.reads_as("a.nc", VALUES)
        (self.dir / "a.nc").write_bytes(content[:-16])
        self.refused("-f a.nc", "cut short")

    def test_attribute_in_another_encoding(self):
        self.write("f8", "NETCDF3_CLASSIC", units="°C".encode("latin-1"))
        self.assertRegex(self.reads_as("a.nc", VALUES), "v:units.*-encoding")
        self.reads_as("a.nc -encoding latin1", VALUES)
        self.assertEqual(self.report()["notes"]["grid"]["units"], "°C")
