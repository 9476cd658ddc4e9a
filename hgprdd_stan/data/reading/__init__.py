"""From a file or table to columns of numbers and labels. Nothing here knows about designs."""
