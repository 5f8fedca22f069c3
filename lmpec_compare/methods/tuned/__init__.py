"""The dense search: reliability branching over a compiled dual simplex, with HiGHS behind it."""
