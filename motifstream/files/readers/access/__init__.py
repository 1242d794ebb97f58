"""From a path, URL or pipe to lines of text: downloads, compression, archives and encodings."""
