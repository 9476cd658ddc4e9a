"""Sampling elsewhere: programs and data go out to plain CmdStan, and its CSV files come back."""
