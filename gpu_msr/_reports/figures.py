"""Matplotlib, which is an extra, and the picture formats."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_picture(path: str | None) -> None:
    """Refuse a picture that could not be made, before any work is done for it."""
    if path is None:
        return
    if Path(path).suffix.lower() not in (".png", ".svg"):
        raise InputError(f"--plot writes .png or .svg, not {path}")
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError(
            '--plot needs Matplotlib; run pip install ".[plot]" in the gpu-msr checkout'
        ) from None


def render(path: str, size: tuple[float, float], draw: Callable[[Figure], None]) -> bytes:
    """Draw on a new figure, in the format that the path's ending names."""
    import matplotlib
    from matplotlib.figure import Figure

    out = io.BytesIO()
    # Users' labels are text, also where they hold dollar signs.
    style = {"text.parse_math": False, "text.usetex": False, "font.size": 9, "svg.fonttype": "none"}
    with matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(size, layout="constrained")
        draw(figure)
        figure.savefig(out, format=Path(path).suffix.lower()[1:], dpi=130)
    return out.getvalue()
