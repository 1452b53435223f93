"""Methods that move between faces of the box: active-set steps and Lemke's method."""
