"""The study of `isfem allocate`."""
