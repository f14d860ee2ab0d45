"""The posterior over positions and parameters together: its chains, and what is read from them."""
