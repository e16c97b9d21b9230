"""Assi, Rihana and Sawan: Kmeans-ICA, then band power, wavelet coherence and phase locking."""
