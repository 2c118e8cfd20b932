"""The clocks of events: setting, suspending and cancelling them, and finding the one that fires next."""
