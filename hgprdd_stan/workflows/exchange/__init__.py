"""Export of programs and data to CmdStan, and import of the CSV files that it writes."""
