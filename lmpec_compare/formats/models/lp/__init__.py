"""Reading an LP file."""
