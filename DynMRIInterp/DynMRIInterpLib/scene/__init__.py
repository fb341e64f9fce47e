"""Scene in, scene out: MRML and vtk, never Qt. The panel and the console build on these names."""
