"""What a campaign is: its batches, the digest of its inputs, and its summaries."""
