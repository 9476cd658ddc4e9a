"""The standard validity checks of a regression discontinuity design."""
