"""A model and its data as design matrices, and the likelihood that is evaluated on them."""
