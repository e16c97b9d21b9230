"""Where samples come from: LSL streams, the simulator and replayed recordings."""
