"""Lowering: turning a net, and the questions put to it, into the tables that the kernel reads."""
