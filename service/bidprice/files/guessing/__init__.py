"""Working out how to read an export that nobody has described, for `bidprice init`."""
