"""The hold-out experiment on a static graph, and the metrics of a ranking."""
