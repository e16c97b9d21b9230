"""The cued session: schedule, cue page and recorder."""
