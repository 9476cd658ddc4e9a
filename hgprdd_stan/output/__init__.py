"""From a result to files: archives, figures and reports."""
