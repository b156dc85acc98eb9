"""Convert a magnetics model of FEMM into a case."""
