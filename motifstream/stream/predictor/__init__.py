"""The probability `p`: its features, its networks and their online training."""
