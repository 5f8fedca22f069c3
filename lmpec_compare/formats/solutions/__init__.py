"""The solution files of other solvers."""
