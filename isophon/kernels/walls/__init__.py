"""Paths over, round and off barriers and buildings."""
