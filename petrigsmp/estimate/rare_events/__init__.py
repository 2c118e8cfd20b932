"""The probability of a rare event, by multilevel splitting or by cross-entropy."""
