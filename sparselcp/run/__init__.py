"""What a method is given: the state of its run, and what is kept about M between solves."""
