"""Fits the model to a design, and assembles the result."""
