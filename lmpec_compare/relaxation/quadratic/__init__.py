"""A quadratic objective on an LP: tangents for what is convex, and envelopes for the rest."""
