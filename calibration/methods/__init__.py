"""Each method learns from a training set and compiles to stages. `registry.py` lists them."""
