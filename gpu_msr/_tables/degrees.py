"""Angles as people write them: 52.5°, 52.5 N, S 33°52'04"."""

from __future__ import annotations

import math
import re

HEMISPHERES = {"latitude": "NS", "longitude": "EW"}

_AMOUNT = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW])?\s*(?P<sign>[+−-])?(?P<degrees>{_AMOUNT})\s*"
    rf"(?:[°º˚]\s*(?:(?P<minutes>{_AMOUNT})\s*['′’]\s*"
    rf"(?:(?P<seconds>{_AMOUNT})\s*(?:[\"″”]|['′’]{{2}})\s*)?)?)?(?(before)|(?P<after>[NSEW])?)",
    re.IGNORECASE,
)
_GAPS = re.compile(r"\s*[;/]\s*|\s*,\s+|\s+"), re.compile(",")  # the second may be a decimal mark


def parse(cell: str, letters: str = "NSEW") -> float:
    """The degrees north or east, or NaN. A hemisphere's letter must be one of `letters`."""
    if not (found := _ANGLE.fullmatch(cell.strip())):
        return math.nan
    letter = (found["before"] or found["after"] or "").upper()
    degrees, minutes, seconds = (
        float((found[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
    )
    if letter not in letters or max(minutes, seconds) > 60:
        return math.nan
    angle = degrees + minutes / 60 + seconds / 3600
    return -angle if letter in ("S", "W") or found["sign"] in ("-", "−") else angle


def is_angle(cell: str) -> bool:
    """Whether it has a degree sign or a hemisphere's letter."""
    return bool(re.search("(?i)[°º˚NSEW]", cell)) and not math.isnan(parse(cell))


def is_stand_in(angle: float) -> bool:
    """Whether it is all nines, as -999 and 99.9 are. Those are written for a missing value."""
    return bool(re.fullmatch(r"99(\.9+)?|9{3,}(\.\d+)?", f"{abs(angle):.7g}"))


def parse_pair(cell: str) -> list[float] | None:
    """A latitude and a longitude, in that order unless their letters say otherwise."""
    cell = cell.strip(" ()[]")
    for gap in (gap for gaps in _GAPS for gap in gaps.finditer(cell[:80])):
        halves = cell[: gap.start()], cell[gap.end() :]
        for latitude, longitude in halves, halves[::-1]:
            place = [parse(latitude, "NS"), parse(longitude, "EW")]
            if not math.isnan(sum(place)):
                return place
    return None
