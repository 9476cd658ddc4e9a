"""Figures of a fit. They are made without pyplot, and leave its state alone."""
