"""The commands that learn, one module each."""
