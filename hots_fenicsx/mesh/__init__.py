"""Meshes as plain arrays, and what can be done with them without DOLFINx."""
