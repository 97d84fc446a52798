"""Rows that must be the same in two places are checked: those of merged blocks of columns, and the points of a kernel."""

import numpy as np
from harness import Case


class Rows(Case):
    def write(self, name, labels, columns, values):
        rows = [",".join([label, *map(repr, row)]) for label, row in zip(labels, values.tolist(), strict=True)]
        (self.dir / name).write_text("\n".join([",".join(["id", *columns]), *rows]) + "\n")

    def test_blocks_of_columns_with_another_row(self):
        a, labels = self.rng.standard_normal((9, 4)), [f"s{i}" for i in range(9)]
        self.write("a.csv", labels, "ab", a[:, :2])
        self.write("b.csv", labels[::-1], "cd", a[::-1, 2:])
        self.write("c.csv", ["S8", *labels[-2::-1]], "cd", a[::-1, 2:])
        for name in "abc":
            self.lra(f"-f {name}.csv -lra_rank 2 -o {name}")
        self.lra("merge -along columns -f a,b -lra_rank 4 -o out")
        self.close(self.product(), a)
        self.refused("merge -along columns -f a,c", "lacks 's8'", "'S8'", n=3)

    def test_points_of_a_kernel(self):
        x = 100 + self.rng.standard_normal((40, 3))
        for name, points in (("x", x), ("reversed", x[::-1]), ("stretched", 1.01 * x)):
            np.save(self.dir / f"{name}.npy", points)
        self.lra("-f x.npy -kernel rbf -lra_type nystrom -lra_rank 3 -o out")
        self.lra("project -model out -points x.npy -f x.npy -o features.npy", 3)
        self.close(self.load("features.npy"), self.load("out/U.npy") * np.sqrt(self.load("out/s.npy")), 1e-4)
        for name in ("reversed", "stretched"):
            self.refused(f"project -model out -points {name}.npy -f x.npy -o never.npy", f"{name}.npy", "not the points")
