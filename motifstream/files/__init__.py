"""Data sets in, scored events out: file readers and writers."""
