"""Sparse factorisations and iterations."""
