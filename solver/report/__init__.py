"""Puts a result together: its density, its adjoint and its warnings."""
