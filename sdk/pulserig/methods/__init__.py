"""What a method declares, and the nodes that follow from it."""
