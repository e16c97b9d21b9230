"""CSP on the bands of a dual-tree complex wavelet transform, with features selected by NCA."""
