"""From all the files of a data set to one panel: read each, deal them to groups, and match them."""
