"""Running many jobs, storing them and reporting on them."""
