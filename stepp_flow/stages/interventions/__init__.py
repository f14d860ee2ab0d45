"""Programmes, whom they target and what they change: their campaigns, their search and their summary."""
