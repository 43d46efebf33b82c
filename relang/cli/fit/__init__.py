"""`relang fit`: a file for each kind of analysis, and those that they share."""
