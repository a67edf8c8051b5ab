"""The nodes, chords and weights of the lattice, which collocation and finite volumes share."""
