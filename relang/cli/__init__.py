"""The `relang` command and the REPL."""
