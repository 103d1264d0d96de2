"""The comparison with a fully resolved solution."""
