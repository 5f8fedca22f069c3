"""`tuned-tree`, our own branch-and-bound. It is entered through `solve.py`, and for a proof through `exploration.py`."""
