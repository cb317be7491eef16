"""One file for each format, found by its place here.

Each has `recognises(file: DataFile) -> bool` and `open_table(file, options) -> Table`. No two
recognise the same file, and one that none recognises is read as text.
"""
