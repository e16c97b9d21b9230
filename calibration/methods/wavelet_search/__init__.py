"""Alansari, Kamel, Hakim and Kadah: a search, for each person, over wavelet features and classifiers."""
