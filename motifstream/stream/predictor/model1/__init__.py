"""Model 1, the predictor of release 1. Stored topics hold its values, so no bit may change."""
