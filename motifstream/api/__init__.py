"""What stands between Python's objects and the processor: labels, times, pairs and data frames."""
