"""Robust errors and the robust model: what a first fit's residuals add to the paper's method."""
