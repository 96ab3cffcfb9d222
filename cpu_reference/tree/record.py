"""The twin of record.h."""

import numpy as np

from ..core.common import Args, Array

LEAST_BOUND, DEEPEST, VACANCIES, BEAM_END = range(4)
TAKEN, TRIED, NOTABLE, SEATED, CHILDREN = range(4, 9)
BEAM, QUEUED, VACANT = range(3)
BRANCH, AGAIN, TRY, FINAL = range(4)
SLOT_PAGE, WAVE_PAGE = 4096, 256


def wave_pages(a: Args) -> int:
    return -(-int(a.record[TAKEN]) // WAVE_PAGE)


def positions_on(a: Args, page: int) -> Array:
    return np.arange(page * WAVE_PAGE, min(int(a.record[TAKEN]), (page + 1) * WAVE_PAGE))


def choices_in(masks: Array) -> Array:
    return np.asarray(np.bitwise_count(masks).astype(np.int32))


def slots_of_children(nth: Array, vacancies: Array, vacant: int, first_new: int) -> Array:
    return np.where(nth < vacant, vacancies.take(nth, mode="clip"), first_new + nth - vacant)
