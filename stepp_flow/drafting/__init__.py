"""`stepp new`: from a user's files to a study. Start reading at `new.py`, which calls the steps in order."""
