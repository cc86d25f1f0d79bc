"""Components, forests, shortest paths and chains. Nothing here knows heat or money."""
