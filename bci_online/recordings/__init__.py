"""Recordings on disk: a reader for each format, and the XDF writer."""
