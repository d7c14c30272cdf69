"""What the network formats share: units, shapes, signal plans and the mending of links."""
