"""Physics and hot loops: numbers and arrays in, numbers and arrays out."""
