"""`tuned-tree`, our own branch-and-bound. `solve.py` enters it, and a proof enters at `exploration.py`."""
