"""Names reach the outputs, and match new data to a model."""

import csv
import xml.dom.minidom

import numpy as np
from harness import Case

ROWS = ["Zoë", "=1+1", "007", 'a "b", c', "MARCH1", "plain"]


class Names(Case):
    def table(self, name, a, columns="xyz", rows=ROWS):
        with (self.dir / name).open("w", encoding="utf-8", newline="") as file:
            cells = [["" if np.isnan(x) else x for x in row] for row in a]
            csv.writer(file).writerows([["who", *columns], *([label, *row] for label, row in zip(rows, cells, strict=False))])
        return a

    def draw(self, rows=6):
        return np.round(self.rng.standard_normal((rows, 3)) * [9, 3, 1] + [10, 20, 30], 3)

    def sheet(self, name):
        """The header, the labels of the rows, and the numbers"""
        with (self.dir / name).open(encoding="utf-8-sig", newline="") as file:
            header, *rows = csv.reader(file)
        return header[1:], [row[0] for row in rows], np.array([[complex(cell) for cell in row[1:]] for row in rows])

    def test_names_in_outputs(self):
        a = self.table("t.csv", self.draw())
        as_text = ["Zoë", "'=1+1", "'007", 'a "b", c', "'MARCH1", "plain"]
        for n in (1, 3):
            output = self.lra("-f t.csv -lra_center -lra_rank 3 -o out -csv", n)
            self.assertRegex(output, r"largest loadings:\n  component 1: x \(")
            self.assertEqual(self.sheet("out/U.csv")[:2], (["component1", "component2", "component3"], as_text))
            self.close(self.sheet("out/U.csv")[2], self.load("out/U.npy"))
            self.assertEqual(self.sheet("out/mean.csv")[:2], (["mean"], list("xyz")))
        self.lra("project -model out -f t.csv -o scores.csv", 2)
        self.lra("expand -model out -f scores.csv -o back.csv", 2)
        self.assertEqual(self.sheet("back.csv")[:2], (list("xyz"), as_text))
        self.close(self.sheet("back.csv")[2], a)

    def test_chosen_columns(self):
        self.table("t.csv", self.draw())
        output = self.lra("-f t.csv -lra_type qrcp -lra_cur -lra_rank 2 -o out -csv", 2)
        chosen = ["xyz"[j] for j in self.load("out/columns.npy")]
        self.assertIn("chosen columns: " + ", ".join(chosen), output)
        self.assertIn("chosen rows: " + ", ".join(ROWS[i] for i in self.load("out/rows.npy")), output)
        self.assertEqual(self.sheet("out/columns.csv")[1], chosen)
        self.assertEqual(self.sheet("out/T.csv")[:2], (list("xyz"), chosen))

    def test_columns_are_matched_by_name(self):
        a, b = self.table("a.csv", self.draw()), self.draw()
        self.table("b.csv", b[:, [2, 0, 1]], "zxy")
        for name in "ab":
            self.lra(f"-f {name}.csv -lra_center -o {name}")
        for n in (1, 2, 3):
            self.lra("merge -f a,b -along rows -o out", n)
            self.close(self.product() + self.load("out/mean.npy"), np.r_[a, b])
            self.lra("project -model a -f b.csv -o scores.npy", n)
            self.close(self.load("scores.npy"), (b - a.mean(0)) @ self.load("a/V.npy"))
        self.table("c.csv", b, "xyw")
        self.lra("-f c.csv -lra_center -o c")
        self.refused("merge -f a,c -along rows", "'w'", n=2)
        self.refused("project -model a -f c.csv", "'w'", n=3)

    def test_many_names_that_differ(self):
        for stem in "ab":
            self.table(f"{stem}.csv", np.round(self.rng.random((3, 20000)), 2), [f"{stem}{j}" for j in range(20000)])
        self.lra("-f a.csv -o out")
        self.refused("project -model out -f b.csv", "'a0'")

    def test_missing_values_get_the_means_of_the_model(self):
        a, b = self.table("a.csv", self.draw()), self.draw(2) + 50
        b[0, 1] = b[:, 2] = np.nan
        self.table("b.csv", b[:, ::-1], "zyx")
        for n, centre in ((1, "-lra_center"), (3, "-lra_center"), (2, "")):
            self.lra(f"-f a.csv {centre} -o out")
            self.lra("project -model out -f b.csv -missing mean -o scores.npy", n)
            filled = np.where(np.isnan(b), a.mean(0), b)
            self.close(self.load("scores.npy"), (filled - a.mean(0) * bool(centre)) @ self.load("out/V.npy"))

    def test_names_of_empty_columns(self):
        a = self.draw()
        a[:, 1] = np.nan
        self.table("t.csv", a)
        self.lra("-f t.csv -missing fit -lra_rank 2 -o out -csv", 2)
        self.assertEqual((self.report()["notes"]["column_names"], self.sheet("out/V.csv")[1]), (list("xyz"), list("xyz")))
        self.lra("project -model out -f t.csv -missing fit -o scores.npy", 2)
        self.lra("expand -model out -f scores.npy -o back.csv")
        self.assertEqual((self.dir / "back.csv").read_text().splitlines()[0], '"x","y","z"')
        np.testing.assert_allclose(np.loadtxt(self.dir / "back.csv", complex, delimiter=",", skiprows=1), a, rtol=1e-4)

    def test_plot_of_scores(self):
        self.table("t.csv", self.draw(), rows=["cat", "dog"] * 3)
        self.lra("-f t.csv -lra_center -o out -plot out/p.svg -plot_scores", 2)
        groups = xml.dom.minidom.parse(str(self.dir / "out/p.svg")).getElementsByTagName("g")
        points = next(g for g in groups if g.getAttribute("class") == "scores").getElementsByTagName("circle")
        for j, (axis, sign) in enumerate((("cx", 1), ("cy", -1))):
            drawn = [float(point.getAttribute(axis)) for point in points]
            self.assertGreater(sign * np.corrcoef(drawn, self.load("out/U.npy")[:, j].real)[0, 1], 0.9999)
        colours = [point.getAttribute("fill") for point in points]
        self.assertEqual((colours, len(set(colours))), (colours[:2] * 3, 2))
