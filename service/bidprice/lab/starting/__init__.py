"""A first pool file for an export: the work of `bidprice init`."""
