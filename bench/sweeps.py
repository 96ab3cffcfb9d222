"""A sweep against separate solves: as whole commands, and by the time in the solves alone."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from common import groups, head, heavy_tails, print_machine, row, timed

FAIR = "--color 4 --proportional"
CASES = [  # the data, the flags that stay, and the one that varies with its values
    ("200,000 in 8 groups", groups(200_000, 3, 8, 0.03), "--power 4", "-k", range(2, 11)),
    ("5,000 in 12 groups", groups(5000, 3, 12, 0.05), "--power 4", "-k", range(2, 13)),
    ("5,000 in one cloud", groups(5000, 3, 1, 0.1), "", "-k", range(16, 29, 2)),
    (
        "5,000 in 7 unfair groups",
        groups(5000, 3, 7, 0.02, lean=0.3),
        f"{FAIR} 0.3",
        "-k",
        range(8, 1, -1),
    ),
    (
        "5,000, heavy tails",
        heavy_tails(5000, 3),
        "-k 4 --power 4 --color 4",
        "--proportional",
        [0.1, 0.2, 0.3, 0.4, 0.5],
    ),
    ("5,000, heavy tails", heavy_tails(5000, 3), "-k 3", "--outliers", range(0, 51, 10)),
]


def run(command: str, path: Path, flags: str) -> object:
    line = [sys.executable, "-m", "gpu_msr", command, str(path), *flags.split()]
    line += ["--columns", "1,2,3", "--backend", "cpu", "--time-limit", "10", "--json"]
    return json.loads(subprocess.run(line, capture_output=True, check=True).stdout)


def main() -> None:
    print_machine()
    head("rows", "flags", "sweep s", "commands s", "times as fast", "in the solves alone", "proved")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, data, fixed, flag, values in CASES:
            np.savetxt(path, np.column_stack(data), "%.6f", ",")
            listed = ",".join(map(str, values))
            ours, rows = timed(partial(run, "sweep", path, f"{fixed} {flag} {listed}"))
            apart = [timed(partial(run, "solve", path, f"{fixed} {flag} {x}")) for x in values]
            theirs, solves = sum(seconds for seconds, _ in apart), [found for _, found in apart]
            inner = [sum(one["seconds"] for one in own) for own in (solves, rows)]
            proved = [sum(one["status"] == "optimal" for one in own) for own in (rows, solves)]
            shown = f"{fixed.replace('--color 4', '').strip()} {flag} {values[0]}...{values[-1]}"
            ratios = f"{theirs / ours:.1f}", f"{inner[0] / inner[1]:.1f}"
            row(name, f"`{shown.strip()}`", ours, theirs, *ratios, "{} against {}".format(*proved))


if __name__ == "__main__":
    main()
