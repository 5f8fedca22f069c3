"""The dense kernel: a compiled dual simplex method on condensed tableaux."""
