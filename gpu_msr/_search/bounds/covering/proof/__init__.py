"""All that the truth of the covering bound rests on; docs/method.md has the argument.

`relaxations` says which clusterings a bound is about, and what that loses. `ranges` parts them by
their radii, and has the inequality. `boxes` proves the fees in it, with the kernel `box`.
`branches` keeps what has been proved, and is the only one to raise the bound of the run.

Callers choose relaxations, splits, prizes and fees. No choice of theirs makes the bound false.
"""
