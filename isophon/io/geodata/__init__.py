"""The layers of a scenario: checked when it is loaded, and read by window when it runs."""
