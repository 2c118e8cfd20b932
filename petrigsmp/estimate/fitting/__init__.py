"""Maximum likelihood estimates of parameters, from logs."""
