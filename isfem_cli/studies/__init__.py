"""One study for each command. They reach the model only through a `Simulator`."""
