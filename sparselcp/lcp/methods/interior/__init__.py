"""Interior points, Mehrotra's method, and the finish that puts x on its bounds."""
