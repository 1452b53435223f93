"""What a user holds, and the way from their values and labels to checked arrays."""
