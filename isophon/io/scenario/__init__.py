"""From a scenario's keys and files to a checked Scenario."""
