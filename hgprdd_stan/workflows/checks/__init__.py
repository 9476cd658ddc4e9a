"""The usual checks of a regression discontinuity design."""
