"""`isophon diff`: what changes from one result to another, on the map and at the receivers."""
