"""Running many jobs, storing them and reporting on them; hunting for faults and shrinking them."""
