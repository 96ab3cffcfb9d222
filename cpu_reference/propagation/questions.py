"""What to ask the oracle about overlapping balls; the twin of questions.h."""

import numpy as np

from ..core.common import Array
from ..tree.symbols import OUTSIDE, claim_of, is_own
from .masks import Masks


def _claimed(m: Masks, witnesses: Array) -> Array:
    """[candidate][site]: those of some witnesses, which are given as [candidate][witness]."""
    claimed, (candidate, w) = np.zeros_like(m.points), np.nonzero(witnesses & m.c.is_witness)
    claimed[candidate, m.a.sites[m.c.seats[candidate, w]]] = True
    return claimed


def _held(m: Masks) -> Array:
    return np.asarray(m.far2 <= m.c.hold2(m.a.leeway)[:, m.window, None])


def _unhelpful(m: Masks, culprits: Array, is_culprit: Array) -> Array:
    """[candidate][site]: those that a ball on the same side holds already."""
    same_side = culprits[:, None] >> np.arange(m.size) & 1 == is_culprit[:, None]
    return np.asarray((_held(m) & same_side[..., None]).any(1) & (culprits > 0)[:, None])


def dearest_question(m: Masks, culprits: Array) -> tuple[Array, Array]:
    """The site farthest outside a ball that may hold it, or -1, and that ball."""
    held, far2 = _held(m), np.empty_like(m.far2)
    for i in range(m.size):
        useless = held[:, i] | _unhelpful(m, culprits, culprits >> i & 1)
        useless |= _claimed(m, is_own(m.c.symbols, m.window.start + i))
        far2[:, i] = np.where(m.may[:, i] & m.points & ~useless, m.far2[:, i], -1.0)
    top2 = far2.max(2)
    ball = np.where(top2 < 0, -np.inf, np.sqrt(top2) - m.c.level[:, m.window]).argmax(1)
    sites = far2.argmax(2)[np.arange(len(far2)), ball]
    return np.where((top2 >= 0).any(1), sites, -1), m.window.start + ball


def opening_question(m: Masks, culprits: Array) -> tuple[Array, Array]:
    """The site farthest from the first ball that an unopened one may hold, or -1, and that one."""
    free = m.points & ~_claimed(m, claim_of(m.c.symbols) == OUTSIDE + m.c.opened[:, None])
    free &= ~_unhelpful(m, culprits, np.zeros_like(culprits))
    return np.where(free.any(1), np.where(free, m.far2[:, 0], -1.0).argmax(1), -1), m.c.opened
