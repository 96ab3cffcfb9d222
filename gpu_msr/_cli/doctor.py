"""`gpu-msr doctor`."""

import platform
from importlib import metadata

import click

from .. import __version__
from .._backends import open_backend, survey
from .._base.text import aligned

_PACKAGES = (
    "numpy",
    "click",
    "highspy",
    "cupy",
    "cupy-cuda12x",
    "cupy-cuda13x",
    "matplotlib",
    "scikit-learn",
    "pyarrow",
    "openpyxl",
    "distributed",
)


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


@click.command()
def doctor() -> None:
    """Show versions, devices, and why a backend is missing.

    With a GPU it also compiles the CUDA kernels, so that no solve has to wait for that.
    """
    rows = [
        ["gpu-msr", __version__],
        ["Python", f"{platform.python_version()} on {platform.platform()}"],
    ]
    rows += [[package, version] for package in _PACKAGES if (version := _version(package))]
    reasons = survey()
    for name, reason in reasons.items():
        lines = [f"missing: {reason}"] if reason else open_backend(name).describe()
        rows += [[f"{name} backend" * (i == 0), line] for i, line in enumerate(lines)]
    usable = [name for name, reason in reasons.items() if not reason]
    both = "cpu at first, and cuda once a long solve proves faster on it"
    rows.append(["auto uses", both if usable[:2] == ["cuda", "cpu"] else usable[0]])
    click.echo("\n".join(aligned(rows, left=(0, 1))))
