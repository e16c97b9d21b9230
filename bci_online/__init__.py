"""Everything that runs live: EEG in over LSL, commands out over ZeroMQ."""
