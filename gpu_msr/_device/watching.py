"""The results of a wave's kernels, for `gpu-msr crosscheck`. A solve does not download them."""

from __future__ import annotations

from .._backends.base import Arguments, Backend, Fields
from ..kernels.constants import K

# For each kernel, the field of the record that counts its rows, and the arrays that it writes.
_RESULTS = {
    "take": (K.TAKEN, ("slots",)),
    "scan": (K.TAKEN, ("seats", "masks", "excesses")),
    "count": (
        K.TAKEN,
        (
            "verdicts",
            "raised_bounds",
            "free_sites",
            "free_choices",
            "asked",
            "shareable",
            "splits",
            "steps",
        ),
    ),
    "decide": (K.TAKEN, ("fates", "seats", "masks")),
    "nominate": (K.TRIED, ("tried", "tried_positions")),
    "cover": (K.TRIED, ("far2", "farthest", "first_open", "counts")),
    "judge": (K.TRIED, ("tried_radii", "wanted", "findings")),
    "conclude": (K.SEATED, ("sites", "rows", "copies")),
    "file": (K.CHILDREN, ("orders",)),
}


def watched(kernel: str, backend: Backend, args: Arguments) -> Fields:
    """What a kernel has just written, one row per item."""
    if kernel == "grade":
        return {"keys": backend.download(args["keys"], args["used"])}
    if kernel == "rank":
        return {"key_totals": backend.download(args["key_totals"])}
    record = backend.download(args["record"])
    counter, names = _RESULTS[kernel]
    fields = {name: backend.download(args[name], int(record[counter])) for name in names}
    return fields | {"record": record[None]} if kernel == "conclude" else fields
