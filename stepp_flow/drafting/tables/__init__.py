"""What the columns of tables with a header are for."""
