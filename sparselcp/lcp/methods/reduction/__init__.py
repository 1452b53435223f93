"""Methods that hand a smaller or easier problem back to the driver."""
