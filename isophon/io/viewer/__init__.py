"""The web map: one page, which `isophon view` serves and `isophon publish` writes as files."""
