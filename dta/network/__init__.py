"""The city as the user sees it: nodes, links, zones and demand, and generators of test cities."""
