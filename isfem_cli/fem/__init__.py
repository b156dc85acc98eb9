"""Finite elements on a mesh that may move: spaces, integrals and their assembly. Nothing here knows magnetics."""
