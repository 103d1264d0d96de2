"""The unit-cell problems."""
