"""Models from modelling libraries, and a user's own single-level model."""
