"""The kernels' enums and numeric constants, read from their source so they are written once."""

import re
from pathlib import Path
from types import SimpleNamespace

SOURCES = Path(__file__).resolve().parent


def parse(source: str) -> dict[str, int | float]:
    """Every enumerator, and every `constexpr` at file level that is a plain number."""
    source = re.sub(r"//.*", "", source)
    found: dict[str, int | float] = {}
    for body in re.findall(r"^enum[ \w]*\{(.*?)\}", source, re.M | re.S):
        value = -1
        for name, given in re.findall(r"(\w+)(?: = (-?\d+))?", body):
            found[name] = value = int(given) if given else value + 1
    for kind, body in re.findall(r"(?<!>\n)^constexpr (int|double) (.*);", source, re.M):
        for name, number in re.findall(r"(\w+) = (-?\d[\w.+-]*)(?:,|$)", body):
            read = int if kind == "int" else float.fromhex if "x" in number else float
            found[name] = read(number)
    return found


# The host's team has other sizes than a warp, and Python needs only those of the warp.
_FILES = [*SOURCES.rglob("*.h"), SOURCES / "entry_cuda.cu"]
K = SimpleNamespace(
    **parse("".join(path.read_text() for path in sorted(_FILES) if "_host" not in path.name))
)
