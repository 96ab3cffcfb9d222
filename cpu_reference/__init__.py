"""The NumPy twins of gpu-msr's kernels, and a brute-force solver.

A twin has the name, the arguments and the order of operations of its kernel, and gives the same
bits. It is called as ``twin(args, items)``, works on all items at once, and leaves out the
shortcuts that cannot change a result. This package imports nothing from `gpu_msr`, and is no
public API.
"""

from .balls.enclose import enclose
from .balls.farthest import outermost, traverse
from .balls.holding import hold, holders, overlay
from .balls.incidence import gather, relate
from .balls.tiling import arrange, compare, locate
from .core.matrices import factor, multiply, substitute
from .descent.annealing import anneal
from .descent.centring import glide, pivot, trim
from .descent.walkers import keep
from .moments.barrier import assemble
from .moments.quasi_newton import ascend
from .paper.sample import sample
from .paper.selection import selection
from .pricing.ascent import move_duals, rank_cells
from .pricing.ball_pool import admit, soften
from .pricing.clusters import best_cluster, cell_counts, cluster_box
from .pricing.earn import box, earn
from .pricing.halving import halve
from .pricing.local_search import aim, stride
from .pricing.strings import lengthen, price
from .pricing.variation import vary
from .propagation.count import count
from .tree.allocation import file
from .tree.cover import cover
from .tree.extend import extend
from .tree.node_selection import grade, rank, take
from .tree.node_status import decide, judge, nominate
from .tree.plant import plant
from .tree.scan import scan
from .tree.working_set import conclude, seat

_WAVE = file, extend, grade, rank, take, scan, count, decide, nominate, cover, judge, conclude
_SET_UP = locate, compare, arrange, seat, plant, enclose, outermost, traverse
_WALKING = stride, aim, glide, pivot, trim, keep, anneal
_PAPER = selection, sample
_PRICING = earn, halve, box, price, lengthen, cell_counts, best_cluster, cluster_box
_ASCENT = vary, admit, soften, move_duals, rank_cells
_OTHERS = hold, holders, overlay, relate, gather, multiply, factor, substitute, assemble, ascend
_ALL = *_WAVE, *_SET_UP, *_WALKING, *_PAPER, *_PRICING, *_ASCENT, *_OTHERS
KERNELS = {twin.__name__: twin for twin in _ALL}
KERNELS |= {"extend_wide": extend, "plant_wide": plant, "enclose_wide": enclose}  # see workers.py
