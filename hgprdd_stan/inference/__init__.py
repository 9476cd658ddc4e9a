"""From rows and a model to a result."""
