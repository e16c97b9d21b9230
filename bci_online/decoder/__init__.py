"""From samples to messages: the model file, its stages, the guard and the evidence."""
