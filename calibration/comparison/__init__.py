"""Methods side by side on the same trials: what `bci evaluate` measures and prints."""
