"""What of the recordings is trained on: classes, channels, rest and sound signal. `assemble.py` uses these."""
