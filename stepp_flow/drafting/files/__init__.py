"""What the files are, told from their shapes and names."""
