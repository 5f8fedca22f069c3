"""One handler for each kind of condition that a relaxation leaves out, and the branching rules."""
