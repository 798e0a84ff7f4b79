"""What lies between source and receiver: forest, terrain, ground zones and screens."""
