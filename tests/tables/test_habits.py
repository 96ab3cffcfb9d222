"""Known tables, written with random habits, give their points or advice that leads to them."""

import re
from collections import Counter

import numpy as np
import pytest

import gpu_msr as msr
from gpu_msr._tables import bulk

NAMES = ["Alder", "Birch", "Cedar", "Damson", "Elm"]
COMMENTS = ["a remark", "run 2 of 3, at 5 Hz", 'the "big one', "x y", "1 2", "", "a;b,c\td"]
FOOTERS = ["Source: the survey of 2020", "END", "({} rows)", "{} rows were written to this file"]
POINTS = ["[{}, {}]", "[{} {}]", "({}, {})", "POINT ({} {})", "[np.float64({}), np.float64({})]"]
ADVICE = {
    r"--drop-missing": lambda _: {"drop_missing": True},
    r"--header": lambda _: {"header": True},
    r"--no-header": lambda _: {"header": False},
    r"--delimiter , or": lambda _: {"delimiter": ","},
    r"--row-names": lambda _: {"row_names": True},
    r"--no-row-names": lambda _: {"row_names": False},
    r"--multiline": lambda _: {"multiline": True},
    r"--no-multiline": lambda _: {"multiline": False},
    r"--comment '?([#%/]+)": lambda found: {"comment": found[1]},
    r"--skip-rows (\d+)": lambda found: {"skip_rows": int(found[1])},
    r"--columns '?([\w,]+)": lambda found: {"columns": [found[1]]},
}


class Written:
    """The `text` of a table, the `options` that name its coordinates, and its `points`."""

    def __init__(self, seed, n):
        self.rng = rng = np.random.RandomState(seed)
        self.habits, self.gap = [], str(rng.choice([",", ",", ";", "\t", " ", "|"]))
        self.points = rng.randint(20, 900, (n, 2)) / (4 if self.has("fractions", 0.6) else 1)
        self.has_header = not self.has("no header", 0.2)
        header, rows = self.cells()
        lines = [self.gap.join(row) for row in rows]
        if self.gap != " " and self.has("end delimiter") and "row names" not in self.habits:
            lines = [line + self.gap for line in lines]
        lines = self.with_asides(lines, header)
        lines = self.top(header) + lines
        end = "\r\n" if self.has("Windows") else "\n"
        self.text = "\ufeff" * self.has("mark") + end.join(lines) + end * rng.randint(3)

    def has(self, habit, chance=0.2):
        self.habits += [habit] * (found := self.rng.rand() < chance)
        return found

    def some(self, rows, most=2):
        return self.rng.randint(len(rows), size=self.rng.randint(1, most + 1)).tolist()

    def cells(self):
        rng, n = self.rng, len(self.points)
        header, rows = ["x", "y"], [[f"{value:g}" for value in point] for point in self.points]
        if self.has("points", 0.15):
            form, quote = rng.choice(POINTS), '"' * self.has("quoted points", 0.5)
            header, rows = ["place"], [[quote + form.format(*row) + quote] for row in rows]
        elif self.gap in ";\t" and self.has("decimal comma"):
            rows = [[cell.replace(".", ",") for cell in row] for row in rows]
        if self.gap != " " and len(header) == 2 and self.has("missing cell", 0.1):
            rows[row := rng.randint(1, n)][1] = str(rng.choice(["", "NA"]))
            self.points = np.delete(self.points, row, 0)
        used = list(header)
        if self.has("names", 0.5):
            header, rows = ["name", *header], [[str(rng.choice(NAMES)), *row] for row in rows]
            self.spoil(rows, 0)
        if self.has("IDs", 0.4):
            header, rows = ["id", *header], [[str(i), *row] for i, row in enumerate(rows, 1)]
        if self.has("notes", 0.5):
            header, rows = [*header, "note"], [[*row, "seen"] for row in rows]
            self.spoil(rows, -1)
            if self.has("short rows", 0.4):
                rows = [
                    row[: len(row) - (i > 0 and rng.rand() < 0.5)] for i, row in enumerate(rows)
                ]
        names = used if self.has_header else [str(header.index(name) + 1) for name in used]
        self.options = {"columns": [",".join(names)]}
        if "IDs" not in self.habits and self.has("unnamed", 0.4):
            self.options = {}
        if self.has_header and header[0] == "id" and "short rows" not in self.habits:
            header = header[self.has("row names", 0.3) :]
        return header, rows

    def spoil(self, rows, column):
        if self.has("stray quotes", 0.3):
            for row in self.some(rows, 3):
                rows[row][column] = str(self.rng.choice(['"Old', '12"', '"Big', 'a"b']))
        elif self.has("quoted cells"):
            for row in self.some(rows, 3):
                rows[row][column] = f'"one{self.gap}{self.rng.choice(["", chr(10)])}""two"""'

    def comment(self):
        return f"{self.rng.choice(['#', '#', '//', '%'])} {self.rng.choice(COMMENTS)}"

    def with_asides(self, lines, header):
        self.count = len(lines)
        if self.has("inline comments", 0.1):
            for row in self.some(lines):
                lines[row] += " # to be checked"
        if self.has_header and self.has("repeated header", 0.1):
            lines.insert(self.rng.randint(1, len(lines)), self.gap.join(header))
        for row in self.some(lines) if self.has("comments", 0.3) else ():
            lines.insert(row + self.rng.randint(2), self.comment())
        for row in self.some(lines) if self.has("blank lines") else ():
            lines.insert(row, "")
        if len(header) > 1 and self.has("footer"):
            lines += [""] * self.rng.randint(2) + [self.rng.choice(FOOTERS).format(self.count)]
        return lines

    def top(self, header):
        lines = [self.comment() for _ in range(self.rng.randint(1, 3) * self.has("preamble"))]
        if "repeated header" not in self.habits and self.has("counts", 0.15):
            count = len(self.points) + ("missing cell" in self.habits)
            lines.append(str(count) + f"{self.gap}{len(header)}" * self.rng.randint(2))
        mark = "# " * (self.gap in ", " and "row names" not in self.habits and self.has("savetxt"))
        return lines + [mark + self.gap.join(header)] * self.has_header


def ways_in(message):
    """Each piece of advice as options. All must help, unless they are offered as a choice."""
    pieces = [(re.search(pattern, message), options) for pattern, options in ADVICE.items()]
    return [options(found) for found, options in pieces if found]


def outcome(read, table, options, depth=0):
    """It is "right" at once, "advised" after following a message, or else what went wrong."""
    try:
        data = read(table.text, **options)
        if np.array_equal(data.points, table.points):
            return "advised" if depth else "right"
        message, all_of = " ".join(data.warnings), False
        fault = f"other points with {options}: {data.notes} {data.warnings}"
    except msr.InputError as error:
        message = fault = str(error)
        all_of = not re.search(" or --| and --no-|gives the other", message)
    ways = [way for way in ways_in(message) if not way.keys() & options.keys()]
    followed = [outcome(read, table, options | way, depth + 1) for way in ways if depth < 3]
    if followed and (all if all_of else any)(one == "advised" for one in followed):
        return "advised"
    return f"{fault} {followed}"


@pytest.mark.parametrize(("n", "seeds"), [(6, range(600)), (25, range(600, 800)), (700, range(60))])
def test_every_mix_of_habits_gives_the_points(n, seeds, read, monkeypatch):
    for name, size in ("LARGE", 3000), ("BLOCK", 1000), ("END", 400):
        monkeypatch.setattr(bulk, name, size)
    outcomes = Counter()
    for seed in seeds:
        table = Written(seed, n)
        outcomes[found := outcome(read, table, table.options)] += 1
        assert found in ("right", "advised"), (seed, table.habits, table.text[:400])
    assert outcomes["right"] > 0.8 * len(seeds) and outcomes["advised"]


def test_habits_in_a_file_that_is_large_in_earnest(read):
    for seed in range(3):
        table = Written(seed, 100_000)
        assert len(table.text) > bulk.LARGE
        assert outcome(read, table, table.options) in ("right", "advised"), table.habits
