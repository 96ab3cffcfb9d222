"""The NumPy twins of gpu-msr's kernels, and a brute-force solver.

A twin has the name, the arguments and the order of operations of its kernel, and gives the same
bits. It is called as ``twin(args, items)``, works on all items at once, and leaves out the
shortcuts that cannot change a result. This package imports nothing from `gpu_msr`, and is no
public API.
"""

from .arranging import arrange, compare, locate
from .centring import glide, pivot, trim
from .climbing import aim, stride
from .count import count
from .cover import cover
from .earn import box, earn
from .enclose import enclose
from .extend import extend
from .farthest import outermost, traverse
from .fate import decide, judge, nominate
from .filing import file
from .frontier import grade, rank, take
from .halving import halve
from .holding import hold, holders, overlay
from .matrices import factor, multiply, substitute
from .plant import plant
from .price import price
from .sample import sample
from .scan import scan
from .seating import conclude, seat
from .selection import selection
from .walking import keep

_WAVE = file, extend, grade, rank, take, scan, count, decide, nominate, cover, judge, conclude
_SET_UP = locate, compare, arrange, seat, plant, enclose, outermost, traverse
_WALKING = stride, aim, glide, pivot, trim, keep
_PAPER = selection, sample
_OTHERS = earn, halve, box, price, hold, holders, overlay, multiply, factor, substitute
KERNELS = {twin.__name__: twin for twin in (*_WAVE, *_SET_UP, *_WALKING, *_PAPER, *_OTHERS)}
KERNELS |= {"extend_wide": extend, "plant_wide": plant, "enclose_wide": enclose}  # see workers.py
