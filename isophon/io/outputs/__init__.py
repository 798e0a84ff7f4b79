"""The files that a finished map or calculation delivers."""
