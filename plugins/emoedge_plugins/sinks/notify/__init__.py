"""Tells phones what needs attention, through Apprise. See docs/notifications.md."""
