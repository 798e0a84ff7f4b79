"""Lines and areas among walls, cut for each receiver into the pieces that its level needs."""
