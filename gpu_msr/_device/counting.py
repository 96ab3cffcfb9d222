"""Launch `count`: one team per candidate, or in rounds of many; see rounds.h."""

from __future__ import annotations

import math

import numpy as np

from .._backends import Job
from .._backends.base import Arguments
from ..kernels.constants import K
from .assigning import pass_work
from .sites import Sites
from .tiling import coarse_scratch

SHARED_FROM = 1 << 18  # coordinates of all sites; a round costs more than it saves on fewer
SLICE = 1 << 14  # the coordinates that a team gets at least
ROUNDS_PER_LOOK = 8


class Counter:
    """`args` has the arguments that only `count` takes.

    `work`, `scratch` and `effort` are those of a `Job` with one team for each candidate.
    """

    def __init__(self, sites: Sites, k: int, disjoint: bool) -> None:
        self._sites, self._backend, self._k = sites, sites.backend, k
        n, d, empty = sites.n, sites.d, sites.backend.empty
        numbers, whole = empty(1, "f8"), empty(1, "i4")  # one phase needs none of these
        self.args = {"phase": K.WHOLE, "sweep_slices": 1, "progress": whole, "census_parts": whole}
        self.args |= {"journals": numbers, "probe_parts": numbers}
        widest = min(K.MAX_WINDOW, (K.HISTOGRAM // sites.colors).bit_length() - 2)
        self.args["widest"] = widest
        entries, pitch = sites.colors * max(2 ** min(k, widest + 1), K.TILE), -(-d // 4) * 4
        # See node_view.h. It is even, so that each team's coarse spots are aligned.
        self.scratch = coarse_scratch(k + 1 + K.RECENT, pitch) + pitch + entries // 2
        self.work = 16 * pass_work(n + 2048, k, d)
        # It skips most sites, but tries many steps. Overlapping balls leave more sites in doubt.
        if disjoint:
            self.effort: float = 6000 + 230 * k * k + n * k * (d + 4) / 30
        else:
            self.effort = 9000 + (100 * math.sqrt(n) + n / 3) * k * min(d, 8)

    def slices(self, candidates: int) -> int:
        """How many teams share a candidate: enough to keep the backend busy and an item short."""
        sites, backend = self._sites, self._backend
        if not backend.teams or not candidates or sites.n * sites.d < SHARED_FROM:
            return 1
        if 2 * candidates > backend.teams and self.work < backend.longest_item:
            return 1
        wanted = max(4 * backend.teams // candidates, int(2 * self.work / backend.longest_item), 2)
        return int(min(wanted, -(-sites.n // K.TILE**2), sites.n * sites.d // SLICE))

    def count_in_rounds(self, args: Arguments, candidates: int, slices: int) -> None:
        """Count the wave that `args` describes, which has at most so many candidates."""
        backend, k, d = self._backend, self._k, self._sites.d
        progress = backend.upload(np.full(candidates, K.UNSTARTED), "i4")
        args = args | {
            "sweep_slices": slices,
            "progress": progress,
            "journals": backend.empty((candidates, K.JOURNAL, K.ENTRY_FIELDS), "f8"),
            "probe_parts": backend.empty((candidates, slices, K.ENTRY_FIELDS), "f8"),
            "census_parts": backend.empty((candidates, K.HISTOGRAM), "i4"),
        }
        replay = pass_work(2048, k, d)
        work = replay + pass_work(self._sites.n // slices, min(k, K.MAX_WINDOW), d)
        sweep = Job("count", args | {"phase": K.SWEEP}, work, self.scratch, work / 200, slices)
        merge = Job("count", args | {"phase": K.MERGE}, replay, self.scratch, 2000)
        backend.dispatch(merge, candidates)
        while (backend.download(progress) >= 0).any():
            for _ in range(ROUNDS_PER_LOOK):
                backend.dispatch(sweep, candidates * slices)
                backend.dispatch(merge, candidates)
