"""Finished results seen in other ways: beside others, and in a workbook."""
