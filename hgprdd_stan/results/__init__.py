"""Tables and text computed from a fitted result."""
