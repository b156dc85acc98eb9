"""Three-dimensional notches in a plate or a tube, by an integral equation on the notch alone. It knows no mesh."""
