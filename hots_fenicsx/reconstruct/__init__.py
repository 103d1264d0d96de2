"""From the macro solution to the fields inside the cells."""
