"""What a user calls. Each name is reached through `sparselcp`."""
