"""Linear programs and the simplex methods that solve them."""
