"""Heat and stress inside hierarchical materials by the higher-order three-scale method."""

__version__ = "0.1.0"
