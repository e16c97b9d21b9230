"""One reader for each binary format. Each gives a `Contents`."""
