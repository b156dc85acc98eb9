"""A device as the field sees it, the weak form of each physics, and the field functions."""
