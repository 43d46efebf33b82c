"""The objects that users hold. Their measures are thin methods over the engine."""
