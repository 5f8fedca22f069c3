"""Another problem that is solved in the place of the given one. Each is made at the entrance and undone at the exit."""
