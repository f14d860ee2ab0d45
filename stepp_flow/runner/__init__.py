"""Computing campaigns in batches, in memory or into the store."""
