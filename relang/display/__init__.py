"""Results for people and programs: text, JSON, plots, diagrams and the report."""
