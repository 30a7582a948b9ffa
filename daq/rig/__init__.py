"""The rig's file."""
