"""The event loop and its Python side. No result depends on node ids or memory layout."""
