"""Checks on what either client answers. One wrong offset is enough to double events."""
