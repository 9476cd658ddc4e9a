"""Turns a file or table into a validated design."""
