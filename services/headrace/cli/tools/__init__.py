"""The commands that work on finished results, or on the shell."""
