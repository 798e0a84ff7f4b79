"""The method of ISO 9613-2: loops that turn the geometry of paths into its terms."""
