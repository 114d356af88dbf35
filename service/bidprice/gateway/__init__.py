"""Holding a model call's cost before it is made, and settling it afterwards, for any gateway."""
