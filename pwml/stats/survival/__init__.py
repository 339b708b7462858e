"""Time to an event, where the follow-up of some subjects ends without it."""
