"""MibS pairs: a model and its auxiliary file."""
