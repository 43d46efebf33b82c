"""What every layer uses: dimensions, argument checks, accuracy notes, records, tables and files."""
