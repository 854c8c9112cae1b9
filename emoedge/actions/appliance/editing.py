"""The former place of what `emoedge.actions.settings` has."""

from emoedge.actions.settings import Draft, edited_settings, running_setup

__all__ = ["ASK_INSTALLER", "Draft", "edited_settings", "running_setup"]

ASK_INSTALLER = "ask whoever installed the appliance to change it there"
