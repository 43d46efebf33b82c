"""Two units in parallel or in cold standby, with any lives and repair times."""
