"""Robust errors and the robust model, which extend the paper's method."""
