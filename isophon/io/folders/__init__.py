"""What a command may replace or delete in the folder that it writes to."""
