"""From reliability to a decision: redundancy, spares, maintenance, routes and service zones."""
