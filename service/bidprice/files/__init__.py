"""Pool files and order files, as people save them."""
