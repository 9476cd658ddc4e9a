"""Boundaries in a plane: a rule on two scores, or a line on a map."""
