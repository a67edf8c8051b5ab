"""How a user's functions reach the nodes, the faces and the walls."""
