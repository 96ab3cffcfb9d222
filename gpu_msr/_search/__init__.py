"""The exact method. `schedule.py` says who runs when."""
