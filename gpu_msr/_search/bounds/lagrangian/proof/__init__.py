"""All that the truth of the Lagrangian bound rests on; docs/method.md has the argument.

`relaxations` says which clusterings a bound is about, and what that loses. `ranges` parts them by
their radii, and has the inequality. `fees` turns proved fees into a bound, and `boxes` and
`strings` prove them. `branches` keeps what has been proved, and alone raises the run's bound.

Callers choose relaxations, splits, duals and fees. No choice of theirs makes the bound false.
"""
