"""The measures as formulas."""
