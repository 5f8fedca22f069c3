"""Single-level models that users wrote by hand, with big-M rows, indicators, SOS1 sets or products."""
