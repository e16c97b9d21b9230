"""The default method: filter bank, delayed copies, CSP, tangent space and a linear classifier."""
