"""How well a method would have done live: folds, causal replay, thresholds and figures."""
