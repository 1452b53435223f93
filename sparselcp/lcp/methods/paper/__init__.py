"""The three methods of the paper in EP form (section 3), and its route without a start (section 4)."""
