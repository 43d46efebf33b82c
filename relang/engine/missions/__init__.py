"""The exact methods for phased missions."""
