"""`isophon plan`: a PDF to scale for each period. The report's maps use the same drawing."""
