"""Tables are read as their authors meant them, or a message names the cause."""

import numpy as np
from harness import COMPLEX, Case

DATA = np.array([[0.12, 0.53, 0.31], [0.47, 0.18, 0.92], [0.85, 0.64, 0.27], [0.33, 0.71, 0.58], [0.61, 0.09, 0.44]])


def rows(labels=None, data=DATA):
    starts = [f"{label}," for label in labels] if labels else [""] * len(data)
    return "".join(start + ",".join(map(str, row)) + "\n" for start, row in zip(starts, data, strict=True))


class Tables(Case):
    def reads(self, text, expected=DATA, options="", n=1):
        (self.dir / "t.csv").write_text(text, encoding="utf-8")
        output = self.reads_as(f"t.csv {options}", expected, n)
        return output, self.report()["notes"]

    def refuses(self, text, *parts, options="", n=1):
        (self.dir / "t.csv").write_text(text)
        self.refused(f"-f t.csv {options}", *parts, n=n)

    def test_header_of_numbers(self):
        headers = [
            ("sample,400.5,402.5,404.7", "abcde"),
            ("900,902,904", None),
            ("Date,1,2,5", [f"2020-01-0{i}" for i in range(1, 6)]),
            ("0,1,2", None),
            (",0,1,2", range(5)),
            ("well,1001,1875,2230", range(11, 16)),
        ]
        for i, (header, labels) in enumerate(headers):
            options = "-columns 2-" if header.startswith("well") else ""
            output, notes = self.reads(f"{header}\n{rows(labels)}", options=options, n=1 + i % 3)
            self.assertEqual(notes["column_names"], header.split(",")[-3:])
            self.assertIn("-header no", output)

    def test_header_or_data(self):
        self.refuses("1,2,3\n1.5,2.1,3.9\n0.7,2.6,2.8\n", "line 1", "-header", n=2)
        self.refuses("0,1,2\n5,1,7\n2,9,3\n4,4,1\n", "-header")
        self.reads("0,1,2\n5,1,7\n2,9,3\n", [[5, 1, 7], [2, 9, 3]], "-header yes")
        self.reads("900,902,904\n" + rows(), np.r_[[[900, 902, 904]], DATA], "-header no")
        output, _ = self.reads("0,1,2\n3,4,5\n6,7,8\n", np.arange(9).reshape(3, 3))
        self.assertNotIn("-header no", output)

    def test_labels_like_comments(self):
        labels = ["% urban", "area", "# of rooms", "// path", "age"]
        for n in (1, 2, 3):
            output, notes = self.reads(f"# made by hand, 2024\nwhat,a,b,c\n{rows(labels)}# the end\n", n=n)
            self.assertEqual(notes["row_names"], labels)
            self.assertIn("comments in lines 1, 8", output)
        self.assertEqual(self.reads("# a,b,c\n" + rows())[1]["column_names"], ["a", "b", "c"])
        self.assertEqual(self.reads("% urban,b,c\n" + rows())[1]["column_names"], ["% urban", "b", "c"])
        self.assertIn("comments in line 1", self.reads("# 1,2,3\n" + rows())[0])

    def test_rows_of_empty_cells(self):
        text = f"a,b,c\n{rows(data=DATA[:2])},,\n{rows(data=DATA[2:])},,\n"
        self.assertIn("empty cells of lines 4, 8", self.reads(text, n=3)[0])
        self.assertIn("empty cells of line 8", self.reads(text, np.insert(DATA, 2, 0, 0), "-missing zero", n=2)[0])

    def test_totals_and_footnotes(self):
        total = ",".join(f"{x:.2f}" for x in DATA.sum(0))
        for n in (1, 2, 3):
            output, notes = self.reads(f"name,a,b,c\n{rows('vwxyz')}Total,{total}\nSource: a survey,,,\n", n=n)
            self.assertRegex(output, "totals.* line 7")
            self.assertEqual(notes["row_names"], list("vwxyz"))
        output, _ = self.reads(f"name,a,b,c\n{rows('vwxyz')}Razem,{total}\n", np.r_[DATA, [DATA.sum(0)]], n=2)
        self.assertIn("line 7 is read as data, but is the total", output)

    def test_rows_that_are_only_called_totals(self):
        firms = "firm,a,b,c\n" + rows(["Shell", "BP", "Eni", "Equinor", "Total"])
        output, notes = self.reads(firms, n=3)
        self.assertRegex(output, "read as data what is labelled as totals.* line 6")
        self.assertEqual(notes["row_names"][-1], "Total")
        self.reads(firms + rows(["Mean"], [DATA.mean(0).round(2)]) + "Source: reports\n")
        self.reads("k,people,age,rate\nx,120,40,.5\ny,35,30,.1\nTotal,155,37.7,.41\n", [[120, 40, 0.5], [35, 30, 0.1]])

    def test_marks_of_thousands(self):
        expected = [[39.1, 3750], [39.5, 3800], [40.3, 4250], [36.7, 950]]
        self.reads('bill,mass\n39.1,"3,750"\n39.5,"3,800"\n40.3,"4,250"\n36.7,950\n', expected, n=3)
        self.reads("bill;mass\n39,1;3.750\n39,5;3.800\n40,3;4.250\n36,7;950\n", expected, n=3)
        self.reads("a\tb\tc\n1.250\t2,5\t3.750\n2.000\t7\t4.125\n", [[1250, 2.5, 3750], [2000, 7, 4125]])
        self.reads("a;b\n1,250;2\n3,500;7\n", [[1.25, 2], [3.5, 7]])
        self.refuses("a;b\n1,250;2.125\n3,500;7.250\n", "-decimal")
        self.refuses("a;b\n1.5;2.125\n3.25;7,250\n4.5;3.625\n", "line 3, column 'b'", "-decimal point")
        self.reads('a,b\n1,980.1\n7,"2,100"\n3,"1,250.5"\n', [[1, 980.1], [7, 2100], [3, 1250.5]])

    def test_further_markers_of_missing_values(self):
        text = "a,b,c\nND,2,3\n4,***,6.5\n7.5,8,:\n1,-999.0,2\n5,1,1\n"
        self.refuses("a,b\n1,2\n3,ND\n5,6\n", "'ND'", "-missing_values")
        for n in (1, 3):
            expected = [[0, 2, 3], [4, 0, 6.5], [7.5, 8, 0], [1, 0, 2], [5, 1, 1]]
            self.reads(text, expected, "-missing_values 'ND,***,:,-999' -missing zero", n=n)

    def test_settings_above_a_header_of_numbers(self):
        for settings, n in (("#gain=3\n#range=1,5\n", 1), ("#Time (s)=,10\n#Axes=x,y,z\n#Steps=1,2,3\n", 3)):
            self.refuses(settings + "1,2,3\n" + rows(), "'1,2,3'", "-header yes")
            _, notes = self.reads(settings + "1,2,3\n" + rows(), options="-header yes", n=n)
            self.assertEqual(notes["column_names"], ["1", "2", "3"])
        self.refuses("Run seven\n1,2,3\n" + rows(), "-skip_rows 1 -header yes")
        self.reads("Run seven\n1,2,3\n" + rows(), options="-skip_rows 1 -header yes")

    def test_columns_that_begin_empty(self):
        data = self.rng.standard_normal((450, 2)).round(3)
        body = "".join(f"{x},,NA,{y}\n" for x, y in data[:-1])
        head, (x, y) = "a,note,other,b\n", data[-1]
        self.assertIn("empty columns 'note', 'other'", self.reads(f"{head}{body}{x},,NA,{y}\n", data, n=3)[0])
        self.lra("project -model out -f t.csv -o scores.npy")
        self.close(self.load("scores.npy"), data @ self.load("out/V.npy"))
        self.assertIn("text column 'note'", self.reads(f"{head}{body}{x},late,NA,{y}\n", data)[0])
        self.refuses(f"{head}{body}{x},5,NA,{y}\n", "449 values are missing", "column 'note'")

    def test_threads(self):
        data = self.rng.integers(0, 99, (15000, 40))
        lines = [",".join(map(str, row)) for row in data.tolist()]

        def run():
            (self.dir / "t.csv").write_text("\n".join(lines))
            return self.run_lra("-f t.csv -header no -lra_rank 40 -o out", env={"OMP_NUM_THREADS": "3"}).stderr

        self.assertEqual(run(), "")
        self.close(self.product(), data)
        lines[7000] = lines[14000] = "NA" + ",1" * 39
        self.assertIn("2 values are missing or NaN, the first at line 7001", run())
        lines[8000] = lines[13000] = "1,x" + ",1" * 38
        self.assertIn("line 8001, column 2", run())

    def test_encodings(self):
        text = "Größe,b,c\n" + rows()
        for encoding, n in (("windows-1252", 1), ("utf-16", 3), ("utf-16be", 1), ("utf-32", 1)):
            (self.dir / "t.csv").write_bytes(text.encode(encoding))
            self.refused("-f t.csv", "-encoding", n=n)
            self.reads_as(f"t.csv -encoding {encoding}", DATA, n)
            self.assertEqual(self.report()["notes"]["column_names"][0], "Größe")
        self.refused("-f t.csv -encoding klingon", "-encoding klingon")
        long_names = rows(["x" + "€" * 100] * 1000, np.tile(DATA, (200, 1)))
        self.reads("k,a,b,c\n" + long_names, np.tile(DATA, (200, 1)))
        (self.dir / "t.csv").write_bytes(f"k,a,b,c\n{long_names}".encode() + b"caf\xe9,1,2,3\n")
        self.refused("-f t.csv", "line 1002", "-encoding")

    def test_header_of_several_rows(self):
        for n, (header, names) in enumerate(
            [
                ("group,A,A,B\npart,x,y,x\nkey,,,\n", ["A x", "A y", "B x"]),
                (",A,A,B\n,2019,2020,2019\nkey,,,\n", ["A 2019", "A 2020", "B 2019"]),
                (",height,mass,width\n,(m),(kg),(cm)\n", ["height", "mass", "width"]),
            ]
        ):
            self.assertEqual(self.reads(header + rows(range(5)), n=n + 1)[1]["column_names"], names)

    def test_dashes_for_units(self):
        self.assertIn("1 line above the table is left out", self.reads("a,b,c\n-,-,-\n" + rows())[0])
        self.reads("a,b,c\n-,-,-\n" + rows(), np.insert(DATA, 0, 0, 0), "-missing zero")

    def test_identifiers(self):
        output, notes = self.reads("patient_id,a,b,c\n" + rows([103, 101, 250, 7, 9]), n=2)
        self.assertIn("ID column 'patient_id'", output)
        self.assertEqual(notes["row_names"], ["103", "101", "250", "7", "9"])
        output, _ = self.reads("k,a,b,c\n" + rows(range(1, 6)), np.c_[1:6, DATA], n=3)
        self.assertRegex(output, "'k' holds ascending integers.*-columns")

    def test_numbers_as_spreadsheets_show_them(self):
        text = 'what,a,b,c\nx,(1.5),"$1,200.50",3 kg\ny,2.5-,-$4,7.5 kg\nz,\uff13,$ 6,1 kg\n'
        output, _ = self.reads(text, [[-1.5, 1200.5, 3], [-2.5, -4, 7.5], [3, 6, 1]], n=2)
        self.assertIn("'c' are read without their unit 'kg'", output)
        self.refuses(text + "w,1,2,3 g\n", "line 5, column 'c'")

    def test_complex_numbers(self):
        self.reads("1.5+0j,2\n-3e0-0.0j,4\n", [[1.5, 2], [-3, 4]])
        if COMPLEX:
            self.reads("a,b\n1.5+2j,2\n-3e0-1e-1j,4\n", [[1.5 + 2j, 2], [-3 - 0.1j, 4]], n=2)

    def test_documents(self):
        for n, text in enumerate(["[[1,2],\n[3,4],\n[5,6]]\n", '{"a": [1,2,3],\n"b": [4,5,6]}', "[\n1,\n2\n]"]):
            self.refuses(text, "JSON", n=n + 1)
        self.assertEqual(self.reads("[m],[s],[g]\n" + rows())[1]["column_names"], ["[m]", "[s]", "[g]"])

    def test_faults_are_located_in_the_file(self):
        for n in (1, 2, 3):
            self.refuses("# c\nname,a,b\nx,1,2\n\ny,3,4\nz,5,\nw,,7\n", "2 values", "line 6, column 'b'", n=n)
        self.refuses("a,b,c,d\n1,2,3,4\n5,6,1e999,8\n", "infinite", "line 3, column 'c'", n=3)
        self.refuses("a,b,c\n1,,3\n4,,6\n", "column 'b' is empty", options="-missing mean -columns a,b", n=2)
