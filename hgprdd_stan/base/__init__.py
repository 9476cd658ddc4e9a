"""Utilities for every layer: array types, threads, atomic writing and MCMC diagnostics."""
