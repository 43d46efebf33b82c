"""Tables as people save them: CSV, TSV and spreadsheets. One reader serves every kind of table."""
