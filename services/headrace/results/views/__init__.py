"""Finished results seen in other ways: beside others, in a workbook and in a notebook."""
