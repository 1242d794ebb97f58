"""Tables of any kind: what separates the cells, which row names them, and what each column is."""
