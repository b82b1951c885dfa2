"""What tasks give and the folder keeps: typed records, and the keys that name them."""
