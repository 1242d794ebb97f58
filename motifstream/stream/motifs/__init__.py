"""Exact counts of the motifs that a pair would close."""
