"""What the choice of a branching rests on: pseudo-costs, probing, and the columns that may be split."""
