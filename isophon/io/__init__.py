"""One reader or writer per format. Readers hand the engine its own types."""
