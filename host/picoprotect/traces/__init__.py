"""Reading recordings as instruments really save them."""
