"""From a file or table to checked rows."""
