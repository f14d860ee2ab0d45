"""`stepp new`: from a user's own files to a study that reads them."""
