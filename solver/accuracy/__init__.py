"""Chooses the discretisation, and measures the error that is left."""
