"""The daemon: source -> decoder -> publisher on one thread, and whatever could block on others."""
