"""`isophon view`: a run folder as a web map on this machine."""
