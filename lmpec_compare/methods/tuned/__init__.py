"""`tuned-tree`: reliability branching over a compiled dual simplex, with HiGHS behind it."""
