"""The public functions.

scripts/write_keywords.py writes the settings into their signatures and docstrings, from the fields
in `settings/`. Edit a setting there, and run the script.
"""
