"""The C interface. Its source ships as it is and is built with the host, so the wheel needs no compiler."""
