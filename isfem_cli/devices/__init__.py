"""From a case's regions, materials and coils to a checked device, which needs no mesh yet."""
