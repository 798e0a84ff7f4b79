"""The hot loop, which adds the sources' energy to the cells of a map."""
