"""What writes topics: replay of a data set, and the publisher of scored events."""
