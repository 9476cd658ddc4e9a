"""Reads a file or table into columns of numbers and labels, independently of any design."""
