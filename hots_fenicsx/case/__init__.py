"""Reading and validating a case file."""
