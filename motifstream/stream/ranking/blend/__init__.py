"""The score `blend`, which a classifier learns from a static graph."""
