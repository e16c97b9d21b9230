"""Our step beside the same pipeline built from other libraries. Run as `python -m scripts.speed`."""
