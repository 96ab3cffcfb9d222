"""Matplotlib, which is an extra, and the picture formats."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable
from contextlib import suppress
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


def _find_fonts(figure: Figure) -> set[str]:
    """Give the texts further fonts for the characters that theirs lacks, and return the rest."""
    from matplotlib import font_manager
    from matplotlib.text import Text

    def lacking(path: str, chars: set[str]) -> set[str]:
        font = font_manager.get_font(path)
        return {char for char in chars if not font.get_char_index(ord(char))}

    texts, usual = figure.findobj(Text), font_manager.findfont(font_manager.FontProperties())
    missing = lacking(usual, set("".join(text.get_text() for text in texts)) - {"\n"})
    families = []
    for font in font_manager.fontManager.ttflist if missing else ():
        with suppress(OSError, RuntimeError):  # Matplotlib's list may be out of date
            if (
                missing
                and "Last Resort" not in font.name
                and (left := lacking(font.fname, missing)) != missing
            ):
                families.append(font.name)
                missing = left
    for text in texts if families else ():
        text.set_fontfamily([*text.get_fontfamily(), *families])
    return missing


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
        if (missing := _find_fonts(figure)) and path.lower().endswith(".png"):
            warnings.warn(
                f"no font here has {''.join(sorted(missing)[:8])}, so {path} shows boxes; install "
                "one such as Noto, or draw an .svg",
                stacklevel=2,
            )
        figure.savefig(out, format=Path(path).suffix.lower()[1:], dpi=130)
    return out.getvalue()
