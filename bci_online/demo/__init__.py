"""`bci demo`: the real programs, on a simulated person."""
