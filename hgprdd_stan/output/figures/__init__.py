"""Figures of a fit. They are drawn without pyplot, so its global state is unaffected."""
