"""From a planner's street layer, building list and plant sites to a district."""
