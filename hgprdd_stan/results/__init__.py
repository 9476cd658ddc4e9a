"""From a result to tables."""
