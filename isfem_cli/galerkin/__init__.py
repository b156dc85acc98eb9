"""A `System` of random matrices and loads, and the analyses that solve it. Nothing here knows a mesh."""
