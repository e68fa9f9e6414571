"""The commands that run or maintain the service."""
