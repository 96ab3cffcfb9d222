"""The whole command on a large CSV file, against `pandas.read_csv` and then `solve`.

Each runs in a process of its own. The file has three coordinates, a colour and a name.
"""

from __future__ import annotations

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import groups, head, print_machine, row

PANDAS = """
import sys, pandas, gpu_msr
table, fair = pandas.read_csv(sys.argv[1]), len(sys.argv) > 2
options = dict(colors=table.sex, constraints=[gpu_msr.Proportional(0.3)]) if fair else {}
gpu_msr.solve(table[["x", "y", "z"]], 5, backend="cpu", **options)
"""


def write(path: Path, rows: int) -> None:
    import pyarrow.csv

    points, colors = groups(rows, 3, 5, 0.02)
    columns = dict(zip("xyz", points.round(6).T, strict=True))
    columns["sex"] = pyarrow.array(["F", "M"]).take(colors)
    columns["town"] = pyarrow.array(["Aachen", "Bonn", "Celle"]).take(colors * 2)
    pyarrow.csv.write_csv(
        pyarrow.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none")
    )


def measure(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of a Python process."""
    began, quiet = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{arguments} has failed")
    return time.perf_counter() - began, usage.ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    rows = parser.parse_args().rows
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        # A child starts with its parent's peak memory, so this process must stay small.
        writer = multiprocessing.get_context("spawn").Process(target=write, args=(path, rows))
        writer.start()
        writer.join()
        head("rows", "fair", "gpu-msr s", "pandas s", "ratio", "gpu-msr MB", "pandas MB", "ratio")
        for flags in ([], ["--color", "sex", "--proportional", "0.3"]):
            ours = measure("-m", "gpu_msr", "solve", path, "-k", 5, "--backend", "cpu", *flags)
            theirs = measure("-c", PANDAS, path, *flags)
            times = ours[0], theirs[0], f"{ours[0] / theirs[0]:.2f}"
            sizes = round(ours[1]), round(theirs[1]), f"{ours[1] / theirs[1]:.2f}"
            row(f"{rows:,}", "yes" if flags else "no", *times, *sizes)


if __name__ == "__main__":
    main()
