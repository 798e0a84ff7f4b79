"""The ground under paths: uniform, or in zones."""
