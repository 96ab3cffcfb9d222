"""The Lagrangian bound, from the linear programme over balls.

Whether it is true rests on `proof` alone. All else here looks for duals that make it strong.
"""
