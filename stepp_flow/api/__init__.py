"""The public functions, and results that show, plot and save themselves."""
