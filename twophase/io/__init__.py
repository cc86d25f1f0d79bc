"""Tables, district folders, GIS files and the formats of other tools."""
