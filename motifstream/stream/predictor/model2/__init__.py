"""Model 2: closures that know time and direction, and a loss aimed at the top of a ranking."""
