"""What every block is and can be asked."""
