"""The simulators that studies see, the sweep that makes them, and the expansions that stand in for them."""
