"""What the pages have in common: a server for this machine only, and their style."""
