"""The moment bound: the least radius of a ball that holds so many far rows, in any dimension.

docs/method.md has the argument, and `proof/` all that its truth rests on.
"""
