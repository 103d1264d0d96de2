"""Files for people: XDMF, CSV, pictures and the report."""
