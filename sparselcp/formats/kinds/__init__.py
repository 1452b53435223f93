"""One module for each format. `loading` chooses among them."""
