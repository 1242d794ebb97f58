"""Scored events to files: JSON Lines, CSV and Parquet."""
