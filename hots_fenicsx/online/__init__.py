"""The thermo-mechanical problem of a structure, for any media."""
