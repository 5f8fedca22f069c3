"""Reading a Pyomo model."""
