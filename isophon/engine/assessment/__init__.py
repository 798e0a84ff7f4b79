"""Levels at receivers, rated by TA Lärm."""
