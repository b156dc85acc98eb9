"""The sampling of a posterior, from a function that gives the misfits of the data at any draws."""
