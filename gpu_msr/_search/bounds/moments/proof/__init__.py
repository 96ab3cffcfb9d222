"""All that the truth of the moment bound rests on, beside the kernels of matrices.h.

A `panel` is some rows, with the least radius of a ball that holds any number of them. `variance`
and `certificates` prove those radii, and `knapsack` makes a bound of them.

Callers choose the rows, the slabs and the slopes. No choice of theirs makes the bound false.
"""
