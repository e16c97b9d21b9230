"""Nouri, Ghanbari, Aslani and Moradi: the adaptive filter bank of derivative component analysis (DCA)."""
