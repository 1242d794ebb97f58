"""The graph in arrays: labels, sorted neighbours, hubs, history and the window."""
