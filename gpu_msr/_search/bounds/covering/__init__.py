"""The covering bound, from the linear programme over balls.

Whether it is true rests on `proof` alone. All else here looks for prizes that make it strong.
"""
