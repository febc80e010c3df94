"""Read other programs' data files into tables, and pick a method's signals from them."""
