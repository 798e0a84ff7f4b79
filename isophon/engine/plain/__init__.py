"""The plain calculation: a row for each path, in float64 and dB."""
