"""The covering bound for balls that may overlap, whose fees are proved by oracle strings.

Whether it is true rests on `proof` alone. All else here looks for prizes that make it strong.
"""
