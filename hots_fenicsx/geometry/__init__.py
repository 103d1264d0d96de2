"""Meshes from shapes, files and images."""
